"""Time-dependent shortest paths through a loaded network.

Arcs are first-in-first-out, so Dijkstra's algorithm finds the earliest arrival for each departure
time. Under assumption A1 that is also the cheapest: arriving later never pays. With tolls it is
not, and ``tolled_search`` takes over.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from edue_opt.arrays import Floats, Indices, take_rows
from edue_opt.loading.compiled import kernel
from edue_opt.loading.delays import AT_ORIGIN, Waits, link_wait, wait_at
from edue_opt.loading.graph import Graph, Ways, pop, push
from edue_opt.loading.loader import Flows, Loader
from edue_opt.loading.tolled_search import TolledSearch
from edue_opt.problem.route_graph import NO_LINK, RouteGraph


class Trees:
    """Searches from one origin, for travellers who ``leave`` so many intervals after the start."""

    def __init__(self, loader: Loader) -> None:
        scenario, self._roads = loader.scenario, loader.roads
        self.arcs = arcs = RouteGraph.of(scenario.network)
        leaving = np.argsort(arcs.tail, kind="stable")
        first_link = np.searchsorted(arcs.tail[leaving], np.arange(len(arcs.through) + 1))
        free_flow = arcs.by_arc(scenario.network.free_flow_h) / loader.roads.step_h
        places = (own.astype(np.uint32) for own in (first_link, leaving, arcs.tail, arcs.head))
        self._graph = Graph._make([*places, arcs.through, free_flow])
        self.tolled = None
        if scenario.tolls:
            self.tolled = TolledSearch(scenario, self._roads, self._graph, arcs)

    def waits(self, flows: Flows) -> Waits:
        """As the searches take them."""
        return _by_arc(flows.waits, self.arcs)

    def quickest(self, waits: Waits, origin: int, destinations: Indices, leave: Floats) -> Ways:
        """One way to each of those vertices, whatever its tolls."""
        times, came_by = _trees(self._graph, waits, origin, leave * self._roads.substeps)
        travel_h = self._roads.step_h * times[:, destinations, None]
        is_reached = np.isfinite(travel_h)
        return Ways(
            np.where(is_reached, travel_h, 0.0),
            np.where(is_reached, 0.0, np.inf),
            partial(_trace, self._graph, came_by),
        )

    def cheapest(
        self,
        waits: Waits,
        origin: int,
        destinations: Indices,
        leave: Floats,
        pair: int,
        dearest_h: float = np.inf,
    ) -> Ways:
        """The ways that may be cheapest at the tariff and the value of time of a ``pair``."""
        if self.tolled is None:
            return self.quickest(waits, origin, destinations, leave)
        leaves = leave * self._roads.substeps
        return self.tolled.ways(waits, origin, destinations, leaves, pair, dearest_h)


def _by_arc(waits: Waits, arcs: RouteGraph) -> Waits:
    """The kernels take each arc for a link."""
    if len(arcs.link) == len(waits.lag):
        return waits
    links = np.where(arcs.link == NO_LINK, len(waits.lag), arcs.link)
    first_knot = np.append(waits.first_knot[: len(waits.lag) + 1], waits.first_knot[len(waits.lag)])
    first_knot, knots = take_rows(first_knot, np.arange(len(waits.knots)), links)
    row, lag = arcs.by_arc(waits.row, -1), arcs.by_arc(waits.lag)
    return waits._replace(row=row, lag=lag, first_knot=first_knot, knots=waits.knots[knots])


def _trees(graph: Graph, waits: Waits, origin: int, leaves: Floats) -> tuple[Floats, Indices]:
    """For each departure step, the travel time to every node and the last link on the way."""
    shape, links = (len(leaves), len(graph.through)), len(graph.head)
    times, came_by = np.full(shape, np.inf), np.full(shape, -1, dtype=np.int32)
    scratch = np.empty(shape[1]), np.empty(links + 1), np.empty(links + 1, dtype=np.uint32)
    _dijkstra(graph, waits, origin, leaves, scratch, times, came_by)
    return times, came_by


@kernel
def _dijkstra(
    graph: Graph,
    waits: Waits,
    origin: int,
    leaves: Floats,
    scratch: tuple[Floats, Floats, Indices],
    times: Floats,
    came_by: Indices,
) -> None:
    clock, keys, held = scratch
    for tree in range(len(leaves)):
        time = times[tree]
        time[origin], clock[origin] = 0.0, leaves[tree]
        size = push(keys, held, 0, 0.0, origin)
        while size:
            key, node = keys[0], held[0]
            size = pop(keys, held, size)
            if key > time[node]:
                continue
            for place in range(graph.first_link[node], graph.first_link[node + 1]):
                link = graph.leaving[place]
                head, waited = graph.head[link], 0.0
                if key + graph.free_flow[link] >= time[head]:
                    continue
                if node == origin and waits.row[link, AT_ORIGIN] >= 0:
                    waited = wait_at(waits, waits.row[link, AT_ORIGIN], clock[node])
                waited += link_wait(waits, link, clock[node] + waited)
                reaches = clock[node] + waits.lag[link]
                total = key + graph.free_flow[link] + waited
                if total < time[head]:
                    time[head], clock[head], came_by[tree, head] = total, reaches + waited, link
                    if graph.through[head]:
                        size = push(keys, held, size, total, head)


def _trace(
    graph: Graph, came_by: Indices, tree: Indices, destinations: Indices, place: Indices
) -> tuple[Indices, Indices]:
    """The lengths of the paths to the destinations, and their links end to end."""
    backwards = [came_by[tree, destinations]]
    while (backwards[-1] >= 0).any():
        link = backwards[-1]
        backwards.append(np.where(link >= 0, came_by[tree, graph.tail[link]], -1))
    links = np.array(backwards[::-1]).T
    return (links >= 0).sum(axis=1), links[links >= 0]
