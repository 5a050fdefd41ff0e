"""A differential variational inequality as the methods see it: a space, F, and a projector.

A point is an array of all the model's free variables. Those that the equations determine have no
weight in the norm, and are carried along.
"""

from __future__ import annotations

from collections.abc import Callable
from math import sqrt
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from edue_opt.arrays import Floats
from edue_opt.control.changes import check_components, check_continuous
from edue_opt.control.ipopt import multipliers
from edue_opt.control.ipopt.nearest import Nearest, NearestPoint
from edue_opt.control.ipopt.nonlinear import NonlinearProgram
from edue_opt.control.timeline import Table, name_in, values_of
from edue_opt.dvi.components import Components, Given
from edue_opt.dvi.model import add_projection, norm_weights
from edue_opt.errors import InputError, SolverError
from edue_opt.problem.projector import Projector


class Dvi:
    """The model and the operator, compiled once. It is also the space, with its inner product."""

    def __init__(self, model: pyo.ConcreteModel, operator: Given, terminal: Given | None) -> None:
        check_components(model)
        for objective in model.component_data_objects(pyo.Objective, active=True):
            raise InputError(
                f"The model has the objective {objective.name}, but it is only the feasible set. "
                "Deactivate that, and give its gradient as the operator."
            )
        with PauseGC():
            self.model, self.components = model, Components(model, operator, terminal)
            self.norm_weights = norm_weights(model, self.components.entries)
            block = add_projection(model, self.norm_weights)
            try:
                self.program = NonlinearProgram(model, list(block.target.values()))
            finally:
                model.del_component(block)
            self.components.compile(self.program)
        self.variables = self.program.variables
        for variable in self.variables:
            check_continuous(variable)
        column = {id(each): j for j, each in enumerate(self.variables)}
        self.normed = np.array([column[id(each)] for each in self.norm_weights])
        """The places of the variables that have a weight."""
        self.weight = np.zeros(len(self.variables))
        self.weight[self.normed] = list(self.norm_weights.values())
        self.acted_on = np.unique(self.components.columns)
        self.first_values = np.array([each.value or 0.0 for each in self.variables], float)
        self.projector = DviProjector(self)

    def inner(self, first: Floats, second: Floats) -> float:
        """⟨X, Y⟩, by the scheme's own quadrature."""
        return float(self.weight @ (first * second))

    def norm(self, point: Floats) -> float:
        """‖X‖."""
        return sqrt(self.inner(point, point))

    def distance(self, first: Floats, second: Floats) -> float:
        """‖X − Y‖."""
        return self.norm(first - second)

    def size(self, point: Floats) -> float:
        """The norm of the part on which F acts. The rest may keep any value from its start."""
        return sqrt(self.weight[self.acted_on] @ point[self.acted_on] ** 2)

    def tables(self, point: Floats) -> dict[str, Table | float]:
        """Every variable of the model, with the values of a point."""
        before = np.array([each.value for each in self.variables])
        multipliers.store_values(self.variables, point)
        named = {name_in(self.model, each): each for each in self.model.component_objects(pyo.Var)}
        found = {name: values_of(variable, name) for name, variable in named.items()}
        multipliers.store_values(self.variables, before)
        return found

    def per_weight(self, coefficients: Floats) -> Floats:
        """The point F with ⟨F, Y⟩ = coefficients · Y."""
        zero = np.zeros(len(coefficients))
        return np.divide(coefficients, self.weight, out=zero, where=self.weight > 0)


class DviOperator:
    """``operator(x)`` is F(X). ``loadings`` counts the evaluations, as for traffic."""

    def __init__(self, space: Dvi, checkpoint: Callable[[], None] = lambda: None) -> None:
        self.space, self.checkpoint, self.loadings = space, checkpoint, 0

    def __call__(self, point: Floats) -> Floats:
        self.count()
        return self.space.per_weight(self.space.components(point))

    def count(self) -> None:
        """Announce an evaluation."""
        self.checkpoint()
        self.loadings += 1


class DviProjector(Projector):
    """Ipopt's solution of the model that ``add_projection`` states."""

    name = "ipopt"
    space: Any

    def __init__(self, space: Dvi) -> None:
        self.space = space
        weight = float(np.median(space.weight[space.normed]))
        self.nearest = NearestPoint(space.program, weight, space.first_values)
        self._target = np.zeros(0)

    def project(self, target: Any, weight: Floats | None = None) -> Any:
        return self.in_full(target).value[: self.nearest.size]

    def in_full(self, target: Floats) -> Nearest:
        """With the multipliers. A method and the gap often ask for the same projection."""
        given = target[self.space.normed]
        for j in self.space.normed[~np.isfinite(given)]:
            raise SolverError(
                f"The operator is not finite at {self.space.variables[j].name}. Bound the "
                "variables to where it is, or take shorter steps."
            )
        if not np.array_equal(given, self._target):
            try:
                self.nearest(given)
            finally:
                self.ipopt_solves = self.nearest.ipopt_solves
            self._target = given
        return self.nearest.last

    def leave_in_model(self, x: Floats, f: Floats, alpha: float) -> None:
        """X, with the multipliers of the inequality: those of P[X − αF], divided by α."""
        space, nearest = self.space, self.nearest
        found = self.in_full(x - alpha * f).multiplier * (nearest.weight / alpha)
        bounds, rows = found[: len(x)], found[len(x) :] / nearest.row_scale
        multipliers.store_solution(
            space.model, space.variables, x, space.program.constraints, rows, bounds
        )
