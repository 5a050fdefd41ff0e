"""The equilibrium of Ψ and Θ linearised at a point, on a working set."""

from __future__ import annotations

import numpy as np

from edue_opt.methods.accelerated.complementarity import solve_complementarity
from edue_opt.methods.accelerated.working_set import State, WorkingSet
from edue_opt.problem.arrays import Floats

_DIFFERENCE_STEP = 1e-7
"""The relative step of the finite differences."""


class LinearModel:
    """The unknowns are Δh/α and Δv. All are in hours, whatever the problem's scale."""

    def __init__(self, cells: WorkingSet, state: State, step: Floats, size: Floats) -> None:
        self._cells, self._state, self._step = cells, state, step
        space, n, alpha = cells.space, len(cells), step[cells.pair]
        travelling, cell, pair = cells.travelling(state.rates), np.arange(n), np.arange(space.pairs)
        nudge = _DIFFERENCE_STEP * np.maximum(state.rates, size[cells.pair] / space.time.length_h)

        matrix = np.zeros((n + space.pairs, n + space.pairs))
        matrix[:n, :n] = cells.jacobian(state, nudge) * alpha
        matrix[cell, n + cells.pair] = -1.0
        # An elastic pair has Δv + slopes·ΔQ = 0, and a fixed pair ΔQ = 0.
        own = np.where(space.fixed, 1 / step, cells.demand.slope(travelling))
        slopes = np.diag(own) + cells.demand.cross_slopes(travelling).toarray()
        matrix[n:, :n] = slopes[:, cells.pair] * (space.time.step_h * alpha)
        matrix[n + pair, n + pair] = np.where(space.fixed, 1e-14, 1.0)
        self._matrix, self._reference_h = matrix, cells.reference_cost(state)
        excess_h = state.cost_h - self._reference_h[cells.pair]
        self._value = np.concatenate([excess_h, np.zeros(space.pairs)])

    def cost_change(self, move: Floats) -> Floats:
        """What the model expects of a move."""
        n = len(move)
        return self._matrix[:n, :n] @ (move / self._step[self._cells.pair])

    def solution(self, sigma: float) -> Floats | None:
        """The equilibrium with σ Δh/α added to the costs. The projector puts it into Λ exactly."""
        cells, rates, n = self._cells, self._state.rates, len(self._cells)
        alpha, matrix = self._step[cells.pair], self._matrix.copy()
        matrix[np.arange(n), np.arange(n)] += sigma
        change = solve_complementarity(
            matrix, rates / alpha, self._value, cells.operator.checkpoint
        )
        if change is None:
            return None
        cost_h = self._state.cost_h + matrix[:n, :n] @ change[:n]
        return cells.project(rates + alpha * change[:n], cost_h, self._step)
