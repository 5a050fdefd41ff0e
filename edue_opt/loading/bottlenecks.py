"""Vickrey's loading on the links that may queue, and on no more than lies between them.

A link with no queue only delays its traffic, by a lag that falls between two steps. So each path's
departures reach its first such bottleneck spread by a fixed response, and nothing after its last
one matters. The waits are exactly those of the whole loading, as long as no other link queues.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from edue_opt.arrays import Floats, Indices, Mask
from edue_opt.loading.compiled import kernel
from edue_opt.loading.counters import Counters
from edue_opt.loading.departures import Departures, Timetable
from edue_opt.loading.roads import Roads
from edue_opt.problem.paths import PathSet


class Bottlenecks:
    """The paths, cut down to what lies from their first to their last of the ``links``."""

    def __init__(self, paths: PathSet, roads: Roads, links: Mask) -> None:
        self.links, self.roads = links, roads
        places = np.flatnonzero(links[paths.links])
        first, end = (
            np.searchsorted(places, paths.start[:-1]),
            np.searchsorted(places, paths.start[1:]),
        )
        self.passes = end > first
        """By path. The others delay no one."""
        first, end = places[first[self.passes]], places[end[self.passes] - 1] + 1
        start = np.append(0, np.cumsum(end - first))
        kept = np.repeat(first - start[:-1], end - first) + np.arange(start[-1])
        inner = PathSet(("",) * len(first), paths.pair[self.passes], start, paths.links[kept])
        self.counters = Counters(inner, roads)
        self.number = np.cumsum(self.passes) - 1
        """Of each path among those that pass."""

        begin = paths.start[:-1][self.passes]
        self.response_start = np.append(0, np.cumsum(first - begin + roads.substeps))
        self.response, self.delay = (
            np.zeros(self.response_start[-1]),
            np.zeros(len(first), np.int64),
        )
        _respond(
            paths.links, begin, first, roads.lag, self.response_start, self.response, self.delay
        )


class Arrivals(Timetable):
    """Some cells, as what they bring to their first bottlenecks in each loader step."""

    is_partial = True

    def __init__(self, bottlenecks: Bottlenecks, path: Indices, interval: Indices) -> None:
        own, roads = bottlenecks, bottlenecks.roads
        self._bottlenecks, self._cell = own, np.flatnonzero(own.passes[path])
        self._path = own.number[path[self._cell]]
        step = interval[self._cell] * roads.substeps + own.delay[self._path]

        # Paths that go on alike share a span of steps.
        route, routes = own.counters.route[self._path], own.counters.route.max() + 1
        first, end = np.full(routes, step.max(initial=0)), np.zeros(routes, np.int64)
        np.minimum.at(first, route, step)
        np.maximum.at(end, route, step + np.diff(own.response_start)[self._path])
        lengths, one_path = (end - first).clip(0), np.zeros(routes, np.int64)
        one_path[route] = self._path
        offset = np.cumsum(lengths) - lengths - first
        self._target, self._size = offset[route] + step, int(lengths.sum())
        steps = np.arange(self._size) - offset.repeat(lengths)
        super().__init__(own.counters, replace(roads, substeps=1), one_path.repeat(lengths), steps)

    def departures(self, rates: Floats) -> Departures:
        own, arriving = self._bottlenecks, np.zeros(self._size)
        _arrive(
            rates, self._cell, self._path, self._target, own.response_start, own.response, arriving
        )
        return super().departures(arriving)


@kernel
def _respond(
    links: Indices,
    begin: Indices,
    end: Indices,
    lag: Floats,
    start: Indices,
    response: Floats,
    delay: Indices,
) -> None:
    """The share of its rate at which an interval arrives in each step, after a whole ``delay``."""
    for path in range(len(begin)):
        own = response[start[path] : start[path + 1]]
        length = len(own) - (end[path] - begin[path])
        for step in range(length):
            own[step] = 1.0
        for place in range(begin[path], end[path]):
            whole = int(lag[links[place]])
            late = lag[links[place]] - whole
            delay[path] += whole
            length += late > 0
            for step in range(length - 1, 0, -1):
                own[step] = (1 - late) * own[step] + late * own[step - 1]
            own[0] *= 1 - late


@kernel
def _arrive(
    rates: Floats,
    cells: Indices,
    paths: Indices,
    targets: Indices,
    start: Indices,
    response: Floats,
    arriving: Floats,
) -> None:
    for k in range(len(cells)):
        rate = rates[cells[k]]
        if rate > 0:
            first, target = np.uint64(start[paths[k]]), np.uint64(targets[k])
            for step in range(np.uint64(start[paths[k] + 1]) - first):
                arriving[target + step] += rate * response[first + step]
