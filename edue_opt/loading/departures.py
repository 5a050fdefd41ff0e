"""Departures as the kernels take them: only the cells in use, interval by interval."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from edue_opt.arrays import Floats, Indices, range_starts
from edue_opt.loading.compiled import inner, kernel
from edue_opt.loading.counters import Counters
from edue_opt.loading.roads import Roads


class Departures(NamedTuple):
    """Cells sorted by interval, then by counter. Steps count from the first departure."""

    first_cell: Indices  # by interval, from the first in which anyone departs
    counter: Indices  # by cell: its counter at the origin
    place: Indices  # by cell: where its rate is
    rates: Floats
    step_h: float
    substeps: int
    first_step: int  # counted from the start of the horizon
    steps: int  # from the first departure to the last


@inner
def vehicles_a_step(departures: Departures, cell: int) -> float:
    """So many leave in each step of the cell's interval."""
    return departures.step_h * departures.rates[departures.place[cell]]


class Timetable:
    """Some cells, each a ``path`` in an ``interval``, made ready for many loadings.

    Their rates will come in the same order, or at the ``places`` of a longer array.
    """

    is_partial = False
    """Whether the traffic is followed over only a part of the network."""

    def __init__(
        self,
        counters: Counters,
        roads: Roads,
        path: Indices,
        interval: Indices,
        places: Indices | None = None,
    ) -> None:
        self._roads = roads
        run_start = range_starts(path)
        self.layout, counter = counters.layout(path[run_start[:-1]])
        self._first_cell = np.concatenate([[0], np.cumsum(np.bincount(interval))])
        self._counter, self._place = np.empty((2, len(path)), np.uint32)
        runs = np.argsort(counter, kind="stable"), run_start, counter
        _sort_cells(runs, interval, self._first_cell.copy(), self._counter, self._place)
        if places is not None:
            self._place = places.astype(np.uint32)[self._place]

    def departures(self, rates: Floats) -> Departures:
        """Those of the cells at these rates."""
        step_h, substeps = self._roads.step_h, self._roads.substeps
        if not rates.flags.writeable:  # numba would compile the whole kernel again for that type
            rates = rates.copy()
        first, end = _intervals_in_use(self._first_cell, self._place, rates, step_h)
        cells = self._first_cell[first : end + 1], self._counter, self._place
        return Departures(
            *cells, rates, step_h, substeps, first * substeps, (end - first) * substeps
        )


@kernel
def _sort_cells(
    runs: tuple[Indices, Indices, Indices],
    interval: Indices,
    free: Indices,
    counter: Indices,
    place: Indices,
) -> None:
    """A run is some neighbouring cells of one path."""
    by_counter, run_start, counter_of_run = runs
    for run in by_counter:
        for cell in range(run_start[run], run_start[run + 1]):
            counter[free[interval[cell]]], place[free[interval[cell]]] = counter_of_run[run], cell
            free[interval[cell]] += 1


@kernel
def _intervals_in_use(
    first_cell: Indices, place: Indices, rates: Floats, step_h: float
) -> tuple[int, int]:
    first, end = len(first_cell), 0
    for k in range(len(first_cell) - 1):
        for cell in range(first_cell[k], first_cell[k + 1]):
            if step_h * rates[place[cell]] > 0:
                first, end = min(first, k), k + 1
                break
    return min(first, end), end
