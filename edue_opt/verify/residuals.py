"""How far a solved model is from each condition of the minimum principle.

The objective and the user's constraints are differentiated afresh, at the values in the model. With
the multipliers there, the Lagrangian's derivative in a control is H_u, and in a state H_x + λ′.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.dae import DerivativeVar
from scipy.sparse import csc_array

from edue_opt.arrays import Floats, Indices
from edue_opt.control import costate
from edue_opt.control.ipopt.nonlinear import NonlinearProgram, bounds_of
from edue_opt.control.timeline import Axis, one_axis
from edue_opt.errors import InputError

_SLIGHT = 1e-3
"""Errors are relative to their own terms, but to no less than this share of the largest."""


class Family(NamedTuple):
    """One variable or constraint over time. With no time, it has one member."""

    component: Any
    axis: Axis | None
    members: Indices
    times: Floats
    weights: Floats
    """NaN at a time that has none."""


class Residual(NamedTuple):
    """A check's relative errors for one family."""

    check: str
    name: str
    times: Floats
    errors: Floats


def families(parts: list[Any]) -> list[Family]:
    """Of variables or constraints, each in the order of time."""
    grouped: dict[Any, list[tuple[float, int]]] = defaultdict(list)
    axes: dict[int, Axis | None] = {}
    for k, part in enumerate(parts):
        component = part.parent_component()
        if id(component) not in axes:
            axes[id(component)] = one_axis(component)
        axis = axes[id(component)]
        labels, t = (k, np.nan) if axis is None else axis.split(part.index())
        grouped[id(component), labels].append((t, k))
    found, rules = [], {id(a.time): costate.node_weights(a.time) for a in axes.values() if a}
    for (key, _), members in grouped.items():
        times, places = zip(*sorted(members), strict=True)
        axis = axes[key]
        weights = [1.0] if axis is None else [rules[id(axis.time)].get(t, np.nan) for t in times]
        component = parts[places[0]].parent_component()
        found.append(Family(component, axis, *map(np.array, (places, times, weights))))
    return found


def _natural_size(program: NonlinearProgram, gradient: Floats, curvature: csc_array) -> float:
    """What the bounds and the objective suggest for the variables, up to 1."""
    bounds, bend = np.abs(bounds_of(program.variables)), np.abs(curvature.diagonal())
    sizes = np.append(bounds[np.isfinite(bounds)], np.abs(gradient[bend > 0]) / bend[bend > 0])
    return min(float(sizes.max(initial=0.0)) or _SLIGHT, 1.0)


class Lagrangian:
    """All is as for a minimum. ``dual`` is positive at a row's lower bound."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        self.program = program = NonlinearProgram(model)
        for variable in program.variables:
            if variable.value is None:
                raise InputError(f"{variable.name} has no value. Solve the model first.")
        self.x = np.array([variable.value for variable in program.variables], float)
        self.dual = program.sense * np.array(list(map(costate.multiplier, program.constraints)))
        self.variables, self.rows = families(program.variables), families(program.constraints)
        derivatives = costate.derivatives_in(model)
        self._states = ComponentSet(each.get_state_var() for each in derivatives)
        schemes = (costate.scheme_equations, costate.continuity_equations)
        self.of_scheme = ComponentSet(rows(each) for each in derivatives for rows in schemes)

        x, f, g = (program.problem[name] for name in "xfg")
        curvature = casadi.hessian(f - casadi.dot(casadi.DM(self.dual), g), x)[0]
        parts = [g, casadi.gradient(f, x), casadi.jacobian(g, x), curvature]
        found: Any = casadi.Function("conditions", [x], parts)(self.x)
        self._g, gradient = (each.full().ravel() for each in found[:2])
        slopes, curvature = (csc_array(each.sparse()) for each in found[2:])
        is_own = np.array(
            [row.parent_component() not in self.of_scheme for row in program.constraints]
        )
        self._terms = np.abs(gradient) + np.abs(is_own * self.dual) @ abs(slopes)
        self._size = self._sizes()
        if self._size.max() < _SLIGHT * (natural := _natural_size(program, gradient, curvature)):
            self._size[:] = natural  # the solution is zero, and what is left is Ipopt's tolerance
        self._terms += abs(curvature) @ self._size
        self._row_size = abs(slopes) @ self._size
        self._largest = max(self._terms[v.members] @ self._size[v.members] for v in self.variables)
        self._largest = self._largest or 1.0

        # A bound explains a slope that presses on it, as far as the variable is there.
        slope, (lower, upper) = gradient - self.dual @ slopes, bounds_of(program.variables)
        self._outside = np.maximum(np.maximum(lower - self.x, self.x - upper), 0.0)
        room = np.where(slope > 0, self.x - lower, upper - self.x)
        self._unexplained = slope * np.clip(room / self._size, 0.0, 1.0)
        self.bound_dual = slope - self._unexplained

    def _sizes(self) -> Floats:
        """Of each variable's family. One that is all but zero has the largest size.

        Only nodes count: nothing holds a control at other times, so Ipopt may leave it far off.
        """
        size = np.zeros(len(self.x))
        for family in self.variables:
            at_nodes = family.members[np.isfinite(family.weights)]
            size[family.members] = np.abs(self.x[at_nodes]).max(initial=0.0)
        largest = size.max() or 1.0
        return np.where(size > 1e-7 * largest, size, largest)

    def residuals(self) -> Iterator[Residual]:
        """Every check that applies."""
        for family in self.variables:
            k, name = family.members, family.component.name
            yield Residual("feasibility", name, family.times, self._outside[k] / self._size[k])
            floor = _SLIGHT * self._largest / self._size[k[0]]
            if family.axis is not None and family.component in self._states:
                yield from self._of_state(family, family.axis, floor)
                continue
            weights = np.nan_to_num(family.weights, nan=np.nanmax([*family.weights, 0.0]) or 1.0)
            scale = max((self._terms[k] / weights).max(), floor / weights.sum())
            check = "parameters" if family.axis is None else "stationarity"
            if isinstance(family.component, DerivativeVar):
                check = "adjoint"  # the costate must be the multiplier of the user's own ODE
            yield Residual(check, name, family.times, self._unexplained[k] / weights / scale)
        yield from self._of_rows()

    def _of_state(self, family: Family, axis: Axis, floor: float) -> Iterator[Residual]:
        """The adjoint equation in its integral form, so that a fine grid cannot hide an error."""
        k, name = family.members, family.component.name
        errors = self._unexplained[k] / max(self._terms[k].sum(), floor)
        is_end = np.isin(family.times, [axis.time.first(), axis.time.last()])
        yield Residual("transversality", name, family.times[is_end], errors[is_end])
        yield Residual("adjoint", name, family.times[~is_end], errors[~is_end][::-1].cumsum()[::-1])

    def _of_rows(self) -> Iterator[Residual]:
        lower, upper = bounds_of(self.program.constraints)
        outside = np.maximum(np.maximum(lower - self._g, self._g - upper), 0.0)
        size = np.where(self._row_size > 0, self._row_size, 1.0)
        room = np.clip(np.where(self.dual > 0, self._g - lower, upper - self._g), 0.0, size)
        for family in self.rows:
            k, name = family.members, family.component.name
            yield Residual("feasibility", name, family.times, outside[k] / size[k])
            if (lower[k] < upper[k]).any():
                wasted = len(k) * np.abs(self.dual[k]) * room[k] / self._largest
                yield Residual("complementarity", name, family.times, wasted)
