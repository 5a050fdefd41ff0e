"""A window on a program's columns. Most controls are zero, and stay so from call to call."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from edue_opt.control.data import Data
from edue_opt.control.ipopt.faces import FaceSolver, Optimum
from edue_opt.control.ipopt.library import Answer
from edue_opt.control.ipopt.program import Instance, Program
from edue_opt.problem.arrays import Indices, Mask


class Window:
    """The ``chosen`` controls and every column that cannot be zero, as a program of their own."""

    def __init__(self, whole: Program, chosen: Indices) -> None:
        rows, self._size = whole.matrix.shape
        inside = whole.lower[: self._size] != 0
        inside[chosen] = inside[len(whole.pair) :] = True
        self.outside: Mask = ~inside[: len(whole.pair)]
        """By control."""
        self._columns = np.flatnonzero(inside)
        self._sides = np.append(self._columns, self._size + np.arange(rows))
        self.program = whole.select(self._columns)
        self.controls = self._columns[: len(self.program.pair)]

    @cached_property
    def faces(self) -> FaceSolver:
        """Ipopt, set up for these columns."""
        return FaceSolver(self.program)

    def instance(self, data: Data, held: Mask | None) -> Instance:
        """As ``Program.instance``, where ``held`` is by the whole program's controls."""
        return self.program.instance(data, None if held is None else held[self.controls])

    def narrow(self, optimum: Optimum) -> Optimum:
        """The part of the whole program's optimum that lies inside."""
        (status, x, row_dual, bound_dual), inside = optimum.answer, self._columns
        answer = Answer(status, x[inside], row_dual, bound_dual[inside])
        return Optimum(answer, optimum.side[self._sides])

    def widen(self, optimum: Optimum) -> Optimum:
        """The inverse: the controls outside are held at zero, and have no multiplier yet."""
        answer, (x, bound_dual) = optimum.answer, np.zeros((2, self._size))
        side = np.full(self._size + len(answer.row_dual), -1, np.int8)
        x[self._columns], bound_dual[self._columns] = answer.x, answer.bound_dual
        side[self._sides] = optimum.side
        return Optimum(Answer(answer.status, x, answer.row_dual, bound_dual), side)
