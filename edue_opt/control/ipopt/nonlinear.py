"""Any smooth Pyomo model, solved by the Ipopt library in the ``casadi`` wheel."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import casadi
import numpy as np
import pyomo.environ as pyo

from edue_opt.arrays import Floats
from edue_opt.control.ipopt.expressions import Translator
from edue_opt.control.ipopt.interrupts import Watch
from edue_opt.control.ipopt.options import CASADI, Options
from edue_opt.errors import InputError

_SATISFIED = 1e-8
"""For a constraint without variables, as in Pyomo's own writer."""


class NonlinearAnswer(NamedTuple):
    """Each multiplier is the objective's rise per unit of a right side or a bound, as in AMPL."""

    status: str
    """Ipopt's name for how it ended."""
    x: Floats
    row_dual: Floats
    bound_dual: Floats
    objective: float = math.nan
    iterations: int = 0
    remark: str = ""


class NonlinearProgram:
    """A model, translated once. Its Params, fixed values and bounds are read at each solve."""

    def __init__(self, model: pyo.ConcreteModel) -> None:
        translate = Translator()
        self.objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        self.sense = 1 if self.objective is None else int(self.objective.sense)
        f = casadi.SX(0)
        if self.objective is not None:
            f = self.sense * translate(self.objective, self.objective.expr)
        rows = list(model.component_data_objects(pyo.Constraint, active=True, sort=True))
        g = casadi.vertcat(
            casadi.SX(0, 1), *(translate(row, row.to_bounded_expression()[1]) for row in rows)
        )
        self.variables, self._parameters = translate.variables, translate.parameters
        x, p = translate.symbols(self.variables), translate.symbols(self._parameters)
        has_variables = casadi.which_depends(g, x, 1, True) if rows else []
        kept = [k for k, has in enumerate(has_variables) if has]
        self.constraints = [rows[k] for k in kept]
        self._constant_rows = [row for row, has in zip(rows, has_variables, strict=True) if not has]
        self._problem: Any = {"x": x, "p": p, "f": f, "g": g[kept, 0] if kept else casadi.SX(0, 1)}
        self._solvers: dict[frozenset[Any], casadi.Function] = {}
        self.watch: Watch | None = None

    def solve(
        self, options: Options, duals: tuple[Floats, Floats] | None = None
    ) -> NonlinearAnswer:
        """Start from the variables' values, and from the rows' and bounds' ``duals`` if given."""
        p = [_value(parameter) for parameter in self._parameters]
        start = np.array([variable.value or 0.0 for variable in self.variables], float)
        (lbx, ubx), (lbg, ubg) = _bounds(self.variables), _bounds(self.constraints)
        row_dual, bound_dual = duals or (np.zeros(len(lbg)), np.zeros(len(lbx)))
        if (culprit := self._never_holds(np.append(lbx > ubx, lbg > ubg))) is not None:
            answer = NonlinearAnswer("Infeasible_Problem_Detected", start, row_dual, bound_dual)
            return answer._replace(remark=f"{culprit.name} can never hold")
        if not self.variables:
            return NonlinearAnswer("Solve_Succeeded", start, row_dual, bound_dual)
        solver, sign = self._solver(options), -self.sense
        bounds = {"lbx": lbx, "ubx": ubx, "lbg": lbg, "ubg": ubg}
        found: Any = solver(
            x0=start, p=p, lam_g0=sign * row_dual, lam_x0=sign * bound_dual, **bounds
        )
        x, rows, columns = (found[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
        stats: Any = solver.stats()
        status, iterations = stats["return_status"], stats["iter_count"]
        objective = self.sense * float(found["f"])
        return NonlinearAnswer(status, x, sign * rows, sign * columns, objective, iterations)

    def _never_holds(self, is_empty: Any) -> Any:
        """A variable or constraint that no point can satisfy, if there is one."""
        for k in np.flatnonzero(is_empty):
            return [*self.variables, *self.constraints][k]
        broken = (r for r in self._constant_rows if min(r.lslack(), r.uslack()) < -_SATISFIED)
        return next(broken, None)

    def _solver(self, options: Options) -> casadi.Function:
        key = frozenset(options.items())
        if key not in self._solvers:
            settings: Any = {**CASADI, "ipopt": options}
            if self.watch is not None:
                settings["iteration_callback"] = self.watch
            self._solvers[key] = casadi.nlpsol("ipopt", "ipopt", self._problem, settings)
        return self._solvers[key]


def _bounds(components: list[Any]) -> Floats:
    """Shape (2, components)."""
    ends = np.array([(each.lb, each.ub) for each in components], float).reshape(-1, 2)
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends).T


def _value(parameter: Any) -> float:
    value = parameter(exception=False)
    if value is None or isinstance(value, str) or math.isnan(value):
        raise InputError(f"{parameter.name} has the value {value}. Give it a number.")
    return float(value)
