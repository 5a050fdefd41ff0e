"""How a model differs from the one that was built for it."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from edue_opt.control.data import fixed_pairs, pair_of_path
from edue_opt.control.model import projection_model, proximal_model
from edue_opt.problem.space import Space
from edue_opt.problem.time_grid import TimeGrid


def differences(model: Any) -> list[str]:
    """A line for each change, in Pyomo's notation."""
    original = _as_built(model)
    rows, before = _rows(model), _rows(original)
    lines = [f"{name} is removed" for name in before if name not in rows]
    lines += [f"{name}: {row}" for name, row in rows.items() if row != before.get(name)]
    objective, unchanged = _objective(model), _objective(original)
    if objective != unchanged:
        added = objective.removeprefix(unchanged)
        lines.append(f"objective: {added}" if added == objective else f"objective: ...{added}")
    return lines + _bounds(model, original)


def _as_built(model: Any) -> Any:
    if model.local_name == "optimum":
        return model.unchanged()
    scheme = model.t.get_discretization_info()
    space = Space(
        TimeGrid(model.t.first(), model.t.last(), scheme["nfe"]),
        pair_of_path(model),
        fixed_pairs(model),
        np.array([model.trips[pair] if pair in model.fixed else 0.0 for pair in model.pairs]),
        tuple(model.paths),
        tuple(model.pairs),
    )
    if model.local_name == "projection":
        return projection_model(space, radau_points=scheme.get("ncp"))
    zero = space.point(np.zeros(space.shape))
    return proximal_model(space, zero, zero, zero, 1, 1, radau_points=scheme.get("ncp"))


def _rows(model: Any) -> dict[str, str]:
    return {c.name: str(c.expr) for c in model.component_data_objects(pyo.Constraint, active=True)}


def _objective(model: Any) -> str:
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    return f"{objective.sense} {objective.expr}"


def _bounds(model: Any, original: Any) -> list[str]:
    """Variables with other bounds. Those that are alike at every time share a line."""
    changed: dict[tuple[str, str], list[str]] = defaultdict(list)
    for variable in model.component_objects(pyo.Var):
        own = original.component(variable.name)
        for index, entry in variable.items():
            bounds = _range(entry)
            if own is None:
                changed[entry.name, bounds].append(entry.name)
            elif bounds != _range(own[index]) and index[1] != model.t.first():
                changed[f"{variable.name}[{index[0]},t]", bounds].append(entry.name)
    return [
        f"{name} in {bounds}"
        for (family, bounds), names in changed.items()
        for name in ([family] if len(names) == len(model.nodes) else names)
    ]


def _range(variable: Any) -> str:
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    return f"[{-np.inf if low is None else low:.15g}, {np.inf if high is None else high:.15g}]"
