"""A sweep seen along one parameter, with the others held."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edue_opt.methods.readings import COLUMNS
from edue_opt.problem.arrays import Floats
from edue_opt.sweeps.plan import Values, is_number
from edue_opt.sweeps.point import Outcome

_RENAMED = {"demand": "total_demand", "cost_h": "mean_cost_h", "total": "welfare"}
MEASURES = {_RENAMED.get(name, name): column for column, name in enumerate(COLUMNS)}
"""Each measure's name in a sweep's tables, and its column in the readings."""
MAIN_MEASURES = {"total_demand": "demand (veh)", "mean_cost_h": "cost (h)", "welfare": "welfare"}


@dataclass(frozen=True)
class Line:
    """The rows of the sweep that differ only in parameter number ``axis``, by increasing value."""

    axis: int
    rows: list[int]
    x: list[Any]

    @property
    def is_numeric(self) -> bool:
        """If not, its values are labels, in the order given."""
        return all(map(is_number, self.x))


def lines_along(axes: Mapping[str, Sequence[Any]], axis: int) -> list[Line]:
    """One for each combination of the other parameters."""
    values, shape = list(axes.values())[axis], [len(own) for own in axes.values()]
    order = list(range(len(values)))
    if all(map(is_number, values)):
        order.sort(key=values.__getitem__)
    rows = np.arange(np.prod(shape)).reshape(shape[::-1])
    rows = np.moveaxis(rows, len(shape) - 1 - axis, -1).reshape(-1, len(values))
    return [Line(axis, own[order].tolist(), [values[k] for k in order]) for own in rows]


def with_value(point: Values, axis: int, value: Any) -> Values:
    """The point with one parameter changed."""
    return (*point[:axis], value, *point[axis + 1 :])


def series(
    outcomes: Sequence[Outcome], measure: str, pair: str | None = None
) -> tuple[Floats, Floats]:
    """A measure's values and errors: in all, or of the pair with that label."""
    found = np.full((2, len(outcomes)), np.nan)
    for k, outcome in enumerate(outcomes):
        if pair is None or pair in outcome.pairs:
            cell = -1 if pair is None else outcome.pairs.index(pair), MEASURES[measure]
            found[:, k] = outcome.values[cell], outcome.errors[cell]
    return found[0], found[1]
