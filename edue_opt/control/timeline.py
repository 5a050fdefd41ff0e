"""Where time stands in the index of any Pyomo component, and tables of values by time."""

from __future__ import annotations

from collections.abc import Iterable
from math import nan
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from pyomo.core.base.block import BlockData
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.dae import ContinuousSet

Table: TypeAlias = pd.Series | pd.DataFrame


class Axis(NamedTuple):
    """A continuous set, and its place in a component's index."""

    place: int
    time: ContinuousSet

    def split(self, index: Any) -> tuple[tuple[Any, ...], float]:
        """The other labels of an index, and its time."""
        labels = list(as_tuple(index))
        t = labels.pop(self.place)
        return tuple(labels), t


def as_tuple(index: Any) -> tuple[Any, ...]:
    """An index as the arguments of a rule."""
    if index is None:
        return ()
    return index if isinstance(index, tuple) else (index,)


def time_axes(component: IndexedComponent) -> list[Axis]:
    """One for each continuous set that indexes it."""
    axes, place = [], 0
    for subset in component.index_set().subsets() if component.is_indexed() else ():
        if isinstance(subset, ContinuousSet):
            axes.append(Axis(place, subset))
        place += subset.dimen if isinstance(subset.dimen, int) else 1
    return axes


def by_time(axis: Axis, values: Iterable[tuple[Any, float]], name: str) -> Table:
    """From (index, value): a series by time; or with other indices, a row for each of them."""
    rows: dict[Any, dict[float, float]] = {}
    for index, value in values:
        labels, t = axis.split(index)
        rows.setdefault(labels[0] if len(labels) == 1 else labels, {})[t] = value
    if () in rows:
        return pd.Series(rows[()], name=name).sort_index().rename_axis(axis.time.local_name)
    table = pd.DataFrame.from_dict(rows, orient="index").sort_index(axis=1)
    return table.rename_axis(columns=axis.time.local_name)


def one_axis(component: IndexedComponent) -> Axis | None:
    """Its time, if it has exactly one."""
    axes = time_axes(component)
    return axes[0] if len(axes) == 1 else None


def name_in(model: BlockData, component: Any) -> str:
    """Its name as seen from the model, which may be a block."""
    block = component.parent_block()
    while block is not None and block is not model:
        block = block.parent_block()
    return str(component.getname(fully_qualified=True, relative_to=block))


def values_of(variable: IndexedComponent, name: str) -> Table | float:
    """By time, as ``by_time`` has them; with no time, a number or a series."""
    values = {index: nan if each.value is None else each.value for index, each in variable.items()}
    if (axis := one_axis(variable)) is not None:
        return by_time(axis, values.items(), name)
    return pd.Series(values, name=name, dtype=float) if variable.is_indexed() else values[None]
