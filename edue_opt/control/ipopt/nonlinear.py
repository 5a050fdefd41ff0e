"""Any smooth Pyomo model, solved by the Ipopt library in the ``casadi`` wheel."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from edue_opt.arrays import Floats
from edue_opt.control.ipopt.expressions import Translator
from edue_opt.control.ipopt.interrupts import Watch
from edue_opt.control.ipopt.options import CASADI, Options

_SATISFIED = 1e-8
"""For a constraint without variables, as in Pyomo's own writer."""
_MOST_NAMED = 5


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
    """A model, translated once. Its bounds and the ``parameters`` are read at each solve."""

    def __init__(self, model: pyo.ConcreteModel, parameters: Sequence[Any] = ()) -> None:
        self.translate = translate = Translator(parameters)
        self.objective = next(model.component_data_objects(pyo.Objective, active=True), None)
        self.sense = 1 if self.objective is None else int(self.objective.sense)
        f = casadi.SX(0)
        if self.objective is not None:
            f = self.sense * translate(self.objective, self.objective.expr)
        rows = list(model.component_data_objects(pyo.Constraint, active=True, sort=True))
        g = casadi.vertcat(
            casadi.SX(0, 1), *(translate(row, row.to_bounded_expression()[1]) for row in rows)
        )
        self.variables, self._parameters = list(translate.variables), list(parameters)
        x, p = translate.symbols(self.variables), translate.symbols(self._parameters)
        has_variables = casadi.which_depends(g, x, 1, True) if rows else []
        kept = [k for k, has in enumerate(has_variables) if has]
        self.constraints = [rows[k] for k in kept]
        self._constant_rows = [row for row, has in zip(rows, has_variables, strict=True) if not has]
        self.problem: Any = {"x": x, "p": p, "f": f, "g": g[kept, 0] if kept else casadi.SX(0, 1)}
        self._solvers: dict[frozenset[Any], casadi.Function] = {}
        self.watch: Watch | None = None

    def solve(
        self, options: Options, duals: tuple[Floats, Floats] | None = None
    ) -> NonlinearAnswer:
        """Start from the variables' values, and from the rows' and bounds' ``duals`` if given."""
        p = [parameter.value for parameter in self._parameters]
        start = np.array([variable.value or 0.0 for variable in self.variables], float)
        (lbx, ubx), (lbg, ubg) = bounds_of(self.variables), bounds_of(self.constraints)
        row_dual, bound_dual = duals or (np.zeros(len(lbg)), np.zeros(len(lbx)))
        if (culprit := self.never_holds(np.append(lbx > ubx, lbg > ubg))) is not None:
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
        answer = NonlinearAnswer(status, x, sign * rows, sign * columns, objective, iterations)
        if status == "Invalid_Number_Detected":
            remark = self.undefined_at(x, p) or self.undefined_at(np.clip(start, lbx, ubx), p)
            return answer._replace(remark=remark)
        return answer

    def along(self, x: Floats, p: Any, direction: Floats) -> Floats:
        """Each row's value and its first two derivatives along a line; last, the objective's."""
        return np.array(self._along(x, p, direction))

    @cached_property
    def _along(self) -> casadi.Function:
        x, p = self.problem["x"], self.problem["p"]
        value, d = (
            casadi.vertcat(self.problem["g"], self.problem["f"]),
            casadi.SX.sym("d", x.shape[0]),
        )
        slope = casadi.jtimes(value, x, d)
        both = casadi.horzcat(value, slope, casadi.jtimes(slope, x, d))
        return casadi.Function("along", [x, p, d], [casadi.densify(both)])

    def undefined_at(self, x: Floats, p: Any) -> str:
        """Which constraint or objective is not smooth there, if any."""
        is_undefined = ~np.isfinite(self.along(x, p, np.linspace(1, 2, len(x))))
        for order, lacks in enumerate(("value", "derivative", "second derivative")):
            for k in np.flatnonzero(is_undefined[:, order]):
                part: Any = [*self.constraints, self.objective][k]
                read = islice(identify_variables(part.expr, include_fixed=False), _MOST_NAMED)
                value = dict(zip(map(id, self.variables), x, strict=True))
                where = ", ".join(f"{each.name} = {value[id(each)]:.6g}" for each in read)
                return f"{part.name} has no finite {lacks} at {where}"
        return ""

    def never_holds(self, is_empty: Any) -> Any:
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
            self._solvers[key] = casadi.nlpsol("ipopt", "ipopt", self.problem, settings)
        return self._solvers[key]


def bounds_of(components: list[Any]) -> Floats:
    """Shape (2, components)."""
    ends = np.array([(each.lb, each.ub) for each in components], float).reshape(-1, 2)
    return np.where(np.isnan(ends), [-np.inf, np.inf], ends).T
