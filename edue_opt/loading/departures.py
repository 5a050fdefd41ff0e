"""Departures as the kernels take them: only the cells in use, interval by interval."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edue_opt.arrays import Floats, Indices
from edue_opt.loading.compiled import kernel
from edue_opt.loading.counters import Counters
from edue_opt.loading.roads import Roads


class Departures(NamedTuple):
    """Cells sorted by interval, then by counter. Steps count from the first departure."""

    first_cell: Indices  # by interval, from the first in which anyone departs
    counter: Indices  # by cell: its counter at the origin
    vehicles: Floats  # by cell: so many leave in each step
    substeps: int
    first_step: int  # counted from the start of the horizon
    steps: int  # from the first departure to the last


class Timetable:
    """Some cells, each a ``path`` in an ``interval``, made ready for many loadings."""

    def __init__(self, counters: Counters, roads: Roads, path: Indices, interval: Indices) -> None:
        self._roads = roads
        self.layout, counter = counters.layout(path)
        self._first_cell = np.concatenate([[0], np.cumsum(np.bincount(interval))])
        self._place, self._counter = np.empty((2, len(path)), np.uint32)
        # A path's cells are neighbours, and a stable sort is quick on such runs.
        by_counter = np.argsort(counter, kind="stable")
        _place_cells(by_counter, interval, self._first_cell.copy(), self._place)
        self._counter[self._place] = counter

    def departures(self, rates: Floats) -> Departures:
        """From a rate for each cell."""
        roads, cells = self._roads, len(self._place)
        first_cell = np.empty(len(self._first_cell), np.int64)
        used = first_cell, np.empty(cells, np.uint32), np.empty(cells)
        first, end = _keep_used(
            self._first_cell, self._place, self._counter, rates, roads.step_h, used
        )
        steps = (end - first) * roads.substeps
        return Departures(
            first_cell[first : end + 1], *used[1:], roads.substeps, first * roads.substeps, steps
        )


@kernel
def _place_cells(by_counter: Indices, interval: Indices, free: Indices, place: Indices) -> None:
    for cell in by_counter:
        place[cell] = free[interval[cell]]
        free[interval[cell]] += 1


@kernel
def _keep_used(
    first_cell: Indices,
    place: Indices,
    counter: Indices,
    rates: Floats,
    step_h: float,
    used: tuple[Indices, Indices, Floats],
) -> tuple[int, int]:
    """Fill in ``used``, and return the range of intervals in which anyone departs."""
    first_used, used_counter, vehicles = used
    for cell in range(len(place)):
        vehicles[place[cell]] = step_h * rates[cell]
    first, end, count = len(first_cell), 0, 0
    first_used[0] = 0
    for k in range(len(first_cell) - 1):
        for cell in range(first_cell[k], first_cell[k + 1]):
            used_counter[count], vehicles[count] = counter[cell], vehicles[cell]
            count += vehicles[count] > 0
        first_used[k + 1] = count
        if count > first_used[k]:
            first, end = min(first, k), k + 1
    return min(first, end), end
