"""The minimum principle for any solved Pyomo.DAE model."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base import VarData
from pyomo.core.expr import identify_variables
from pyomo.dae import DerivativeVar

from edue_opt.arrays import Floats, sum_by
from edue_opt.control import costate
from edue_opt.control.changes import check_components
from edue_opt.control.timeline import Table, by_time, name_in, one_axis
from edue_opt.display import html_card, text_table, wrapped
from edue_opt.errors import InputError, finite, warn
from edue_opt.verify.hamiltonian import hamiltonian, nodes_in
from edue_opt.verify.residuals import Family, Lagrangian, Residual

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHECKS = {
    "feasibility": "the equations and bounds hold",
    "adjoint": "λ′ = −∂H/∂x",
    "transversality": "λ at a free end",
    "stationarity": "∂H/∂u = 0, but at a bound",
    "complementarity": "μ ≥ 0, and 0 where slack",
    "parameters": "no gain from a constant",
}


@dataclass(frozen=True, eq=False)
class OptimalityConditions:
    """Print it for the table of checks. A curve is a series by time, or a table with a row for
    each of its other indices."""

    states: Mapping[str, Table]
    controls: Mapping[str, Table]
    """With the algebraic variables, at the scheme's nodes."""
    costates: Mapping[str, Table]
    """λ by the state's name, at every time."""
    multipliers: Mapping[str, Table]
    """μ per unit time: by a path constraint's name, or as "u lower" and "u upper" for bounds."""
    hamiltonian: pd.Series
    """H = L + λ·x′ at the scheme's nodes, without the terms of L that hold no variable."""
    table: pd.DataFrame
    """A row a check: its worst relative ``error``, ``where`` that is, and whether it ``passed``."""
    residuals: Mapping[str, pd.Series]
    """Each check's worst relative error by time."""
    passed: bool
    warnings: tuple[str, ...]
    tolerance: float

    def __repr__(self) -> str:
        return f"OptimalityConditions(passed={self.passed}, worst {self.table.error.max():.1e})"

    def __str__(self) -> str:
        return "\n".join([text_table(self._rows(), labels=3), "", *map(wrapped, self._verdict())])

    def _repr_html_(self) -> str:
        return html_card("The minimum principle", rows=self._rows(), notes=self._verdict())

    def _rows(self) -> list[tuple[str, ...]]:
        return [("check", "", "worst at", "error", "")] + [
            (
                check,
                _CHECKS[check],
                row["where"],
                f"{row.error:.1e}",
                "ok" if row.passed else "FAILED",
            )
            for check, row in self.table.iterrows()
        ]

    def _verdict(self) -> list[str]:
        verdict = f"Verified: every error is below {self.tolerance:g}."
        if not self.table.passed.all():
            verdict = (
                f"Not verified: an error is above {self.tolerance:g}. Solve the model again if it "
                "has changed, or else with a smaller tol."
            )
        elif not self.passed:
            verdict = "Not verified: these conditions hold, but for the wrong quadrature."
        return [*self.warnings, verdict]

    def plot(self, axes: Iterable[Axes] | None = None) -> list[Axes]:
        """Six panels: states, controls, costates, multipliers, H, and the checks' errors."""
        from edue_opt.report.trajectories import grid_of_panels, plot_tables

        shown = {
            "states": self.states,
            "controls": self.controls,
            "costates λ": self.costates,
            "multipliers μ": self.multipliers,
            "Hamiltonian": {"H": self.hamiltonian} if len(self.hamiltonian) else {},
            "relative errors": {k: errors.clip(1e-17) for k, errors in self.residuals.items()},
        }
        found = grid_of_panels(axes, len(shown))
        for ax, (title, tables) in zip(found, shown.items(), strict=True):
            plot_tables(ax, tables, title)
        found[-1].set_yscale("log")
        found[-1].axhline(self.tolerance, color="black", linestyle=":", linewidth=1)
        return found


def verify_optimal_control(
    model: pyo.ConcreteModel, tolerance: float = 1e-4
) -> OptimalityConditions:
    """The costates, multipliers and Hamiltonian of a solved model, checked against its equations.

    Args:
        model: Discretised, with a ``dual`` suffix, and solved to an optimum by any solver.
        tolerance: For each relative error. Ipopt's default ``tol`` leaves about 1e-6.
    """
    finite("tolerance", tolerance, above=0)
    check_components(model)
    if next(model.component_data_objects(pyo.Objective, active=True), None) is None:
        raise InputError("The model has no objective. After solve_dvi, call result.verify().")
    derivatives = costate.derivatives_in(model)
    if not derivatives or not all(map(one_axis, derivatives)):
        raise InputError("The model needs states, each with a DerivativeVar and one ContinuousSet.")
    costate.check_optimal(model)
    costates = {
        name_in(model, each.get_state_var()): costate.costates_at_all_times(each)
        for each in derivatives
    }
    times = {id(time): time for time in (costate.axis_of(each).time for each in derivatives)}
    doubts = [(time, costate.foreign_quadrature(model, time)) for time in times.values()]
    warnings = tuple(doubt for _, doubt in doubts if doubt)
    for doubt in warnings:
        warn(doubt)

    lagrangian = Lagrangian(model)
    table, residuals = _summary(lagrangian.residuals(), tolerance)
    is_spoilt = any(doubt and not costate.is_euler(time) for time, doubt in doubts)
    return OptimalityConditions(
        *costate.states_and_controls(model),
        costates,
        _multipliers(model, lagrangian),
        hamiltonian(model, _integrals(lagrangian)),
        table,
        residuals,
        bool(table.passed.all()) and not is_spoilt,
        warnings,
        tolerance,
    )


def _summary(found: Iterable[Residual], tolerance: float) -> tuple[pd.DataFrame, dict[str, Any]]:
    worst, curves = dict[str, tuple[float, str]](), defaultdict(list)
    for check, name, times, errors in found:
        if len(errors):
            errors = np.nan_to_num(np.abs(errors), nan=np.inf)
            t = times[errors.argmax()]
            place = errors.max(), name if np.isnan(t) else f"{name}, t = {t:.4g}"
            worst[check] = max(worst.get(check, place), place)
            curves[check].append(pd.Series(errors, times))
    rows = {check: worst[check] for check in _CHECKS if check in worst}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["error", "where"])
    by_check = {check: pd.concat(curves[check]).groupby(level=0).max() for check in rows}
    over_time = {check: errors for check, errors in by_check.items() if len(errors) > 2}
    return table.assign(passed=table.error <= tolerance), over_time


def _multipliers(model: pyo.ConcreteModel, lagrangian: Lagrangian) -> dict[str, Table]:
    """What loosening an inequality gains; the objective's rise with an equation's right side."""
    program, axes = lagrangian.program, {}
    found: dict[str, list[Any]] = defaultdict(list)
    for family in lagrangian.rows:
        component, axis, row = (
            family.component,
            family.axis,
            program.constraints[family.members[-1]],
        )
        read = (each.parent_component() for each in identify_variables(row.body))
        is_ode = row.equality and any(isinstance(each, DerivativeVar) for each in read)
        if axis is None or is_ode or component in lagrangian.of_scheme:
            continue
        dual, name = lagrangian.dual[family.members], name_in(model, component)
        if name not in axes:  # a row whose variables are all fixed has no multiplier
            axes[name], nodes = axis, costate.node_weights(axis.time)
            found[name] += [(index, 0.0) for index in component if axis.split(index)[1] in nodes]
        values = program.sense * dual if row.equality else np.abs(dual)
        found[name] += _per_unit_time(family, program.constraints, values)
    for family in lagrangian.variables:
        variables = [program.variables[k] for k in family.members]
        for side, sign, has in (("lower", 1, VarData.has_lb), ("upper", -1, VarData.has_ub)):
            if family.axis is not None and any(map(has, variables)):
                name = f"{name_in(model, family.component)} {side}"
                values = np.maximum(sign * lagrangian.bound_dual[family.members], 0.0)
                axes[name] = family.axis
                found[name] += _per_unit_time(family, program.variables, values)
    return {name: by_time(axes[name], pairs, name) for name, pairs in found.items() if pairs}


def _per_unit_time(family: Family, parts: list[Any], values: Floats) -> list[tuple[Any, float]]:
    """What falls on a time with no weight is shared by the nodes beside it, so ∫μ dt is whole."""
    nodes = np.flatnonzero(np.isfinite(family.weights))
    if len(nodes) == 0:
        return []
    after = np.searchsorted(nodes, np.arange(len(values)))
    before = np.searchsorted(nodes, np.arange(len(values)), "right") - 1
    beside = np.clip(np.append(before, after), 0, len(nodes) - 1)
    density = sum_by(beside, np.tile(values / 2, 2), len(nodes)) / family.weights[nodes]
    return [(parts[k].index(), mu) for k, mu in zip(family.members[nodes], density, strict=True)]


def _integrals(lagrangian: Lagrangian) -> list[tuple[float, Any]]:
    """The objective; and each constraint on an integral, whose integrand belongs in H too."""
    program = lagrangian.program
    assert program.objective is not None
    found = [(1.0, program.objective.expr)]
    for k in (family.members[0] for family in lagrangian.rows if family.axis is None):
        if len(nodes_in(body := program.constraints[k].body)) > 2:
            found.append((-program.sense * lagrangian.dual[k], body))
    return found
