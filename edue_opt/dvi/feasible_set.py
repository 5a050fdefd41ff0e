"""A first point of the feasible set, and doubts about the set."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet

from edue_opt.arrays import Floats
from edue_opt.control.costate import foreign_quadrature, node_weights
from edue_opt.control.ipopt.nearest import INFEASIBLE, NoNearestPoint
from edue_opt.control.ipopt.nonlinear import bounds_of
from edue_opt.control.timeline import time_axes
from edue_opt.display import listed
from edue_opt.dvi.problem import Dvi, DviOperator
from edue_opt.errors import InputError, SolverError

_TRIALS, _ROUNDING = 24, 1e-9


def first_point(operator: DviOperator) -> tuple[Floats, Floats]:
    """The feasible point that is nearest to the variables' values, and F there."""
    space = operator.space
    nearest = space.projector.nearest
    if (culprit := space.program.never_holds(nearest.lower > nearest.upper)) is not None:
        raise InputError(f"The feasible set is empty: {culprit.name} can never hold. Relax it.")
    for each in space.model.component_data_objects(pyo.Var):
        if (
            each.fixed
            and each.value is not None
            and not np.isclose(np.clip(each.value, *bounds_of([each])[:, 0]), each.value)
        ):
            raise InputError(
                f"The feasible set is empty: {each.name} is fixed outside its bounds. Change one."
            )
    # F is often infinite at a bound of zero, where variables with no value begin.
    for shift in (0.0, 1.0):
        try:
            x = space.projector.project(space.first_values + shift)
        except NoNearestPoint as failure:
            raise _why_there_is_none(space, failure) from None
        if np.isfinite(f := operator(x)).all():
            return x, f
    name = space.variables[int(np.argmin(np.isfinite(f)))].name
    raise InputError(
        f"The operator is not finite at {name} at the start. Initialise the variables where it is."
    )


def _why_there_is_none(space: Dvi, failure: NoNearestPoint) -> Exception:
    nearest, last = space.projector.nearest, failure.last
    if undefined := space.program.undefined_at(last.value[: nearest.size], 0.0):
        return InputError(f"{undefined}. Initialise and bound its variables where it is smooth.")
    excess = np.maximum(nearest.lower - last.value, last.value - nearest.upper)
    if last.status != INFEASIBLE:
        return SolverError(f"{failure} Initialise the variables nearer a feasible point.")
    # Those that hold Ipopt back conflict with each other.
    parts, force = space.variables + space.program.constraints, np.abs(last.multiplier)
    blamed = (force > 1e-3 * force.max()) | (excess > 1e-3 * excess.max())
    names = dict.fromkeys(
        ("the bounds of " if k < nearest.size else "") + parts[k].parent_component().name
        for k in np.flatnonzero(blamed)
    )
    own = [name for name in names if not name.endswith(("_disc_eq", "_cont_eq"))]
    verdict = "is empty" if nearest.is_linear else "seems empty from this start"
    return InputError(
        f"The feasible set {verdict}: Ipopt cannot meet {listed(own, 8)} together. Relax one of "
        "them, or a fixed value."
    )


def doubts(space: Dvi, points: list[Floats]) -> list[str]:
    """About convexity near the ``points``, and about quadratures."""
    found = []
    times: dict[int, ContinuousSet] = {}
    if names := _not_convex(space, points):
        found.append(
            f"The feasible set is not convex as written, because of {listed(names, 5)}. Each "
            "projection is then only local, and the answer meets only the first-order conditions."
        )
    for variable in space.model.component_objects(pyo.Var):
        times |= {id(axis.time): axis.time for axis in time_axes(variable)}
    found += filter(None, (foreign_quadrature(space.model, time) for time in times.values()))
    grids = [set(each) for time in times.values() for each in (time, node_weights(time))]
    named = {
        id(var): var for e in space.components.entries for var in [e.variable.parent_component()]
    }
    for variable in named.values():
        if variable.is_indexed() and not time_axes(variable):
            sets = (each for each in variable.index_set().subsets() if each.isfinite())
            if any(len(each) > 3 and set(each) in grids for each in sets):
                found.append(
                    f"{variable.name} is indexed by a plain set of times, so its component is "
                    "summed and not integrated. Index it by the ContinuousSet itself."
                )
    return found


def _not_convex(space: Dvi, points: list[Floats]) -> list[str]:
    """An upper bound needs a row that curves upwards in every direction, and a lower, downwards."""
    nearest, rng = space.projector.nearest, np.random.default_rng(0)
    if nearest.is_linear:
        return []
    has_lower, has_upper = (np.isfinite(e[nearest.size :]) for e in (nearest.lower, nearest.upper))
    bends = []
    for trial in range(_TRIALS):
        x = points[trial % len(points)]
        x = x + (trial >= _TRIALS // 2) * 1e-2 * (np.abs(x) + 1e-3) * rng.normal(size=len(x))
        x = np.clip(x, nearest.lower[: len(x)], nearest.upper[: len(x)])
        direction = rng.normal(size=len(x)) * 10 ** rng.uniform(-1, 1, len(x))
        bends.append(space.program.along(x, 0.0, direction)[:-1, 2])
    bend = np.nan_to_num(bends, posinf=0.0, neginf=0.0)
    noise = _ROUNDING * np.abs(bend).max(axis=0)
    fails = (has_upper & (bend.min(axis=0) < -noise)) | (has_lower & (bend.max(axis=0) > noise))
    rows = space.program.constraints
    return list(dict.fromkeys(rows[k].parent_component().name for k in np.flatnonzero(fails)))
