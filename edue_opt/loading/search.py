"""Time-dependent shortest paths through a loaded network.

Arcs are first-in-first-out, so Dijkstra's algorithm finds the earliest arrival for each departure
time. Under assumption A1 that is also the cheapest: arriving later never pays. With tolls it is
not, and ``tolled_search`` takes over.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edue_opt.arrays import Floats, Indices, take_rows
from edue_opt.loading.compiled import in_threads, kernel
from edue_opt.loading.delays import AT_ORIGIN, Waits, link_wait, wait_at
from edue_opt.loading.graph import Graph, pop, push
from edue_opt.loading.loader import Flows, Loader
from edue_opt.loading.tolled_search import TolledSearch
from edue_opt.problem.paths import PathSet, numbered_paths
from edue_opt.problem.route_graph import NO_LINK, RouteGraph
from edue_opt.problem.shortest import pair_nodes

_ROUNDING = 1e-12
"""A path must save more than this share of the cost to count as another, better one."""


@dataclass(frozen=True, eq=False)
class Alternatives:
    """What the whole network offers."""

    least_h: Floats
    """Each pair's least cost over every path there is."""
    paths: PathSet
    """For each pair that can do better than in the present set, the path that does best."""
    is_exact: bool = True
    """False if the search may have missed a cheaper path."""


class PathSearch:
    """Finds each pair's cheapest path and departure time."""

    def __init__(self, loader: Loader) -> None:
        self._scenario, self._roads = loader.scenario, loader.roads
        network = self._scenario.network
        self._arcs = arcs = RouteGraph.of(network)
        leaving = np.argsort(arcs.tail, kind="stable")
        first_link = np.searchsorted(arcs.tail[leaving], np.arange(len(arcs.through) + 1))
        free_flow = arcs.by_arc(network.free_flow_h) / loader.roads.step_h
        places = (own.astype(np.uint32) for own in (first_link, leaving, arcs.tail, arcs.head))
        self._graph = Graph._make([*places, arcs.through, free_flow])
        self._origin, destination = pair_nodes(network, self._scenario.demand)
        self._destination = arcs.arrival[destination]
        by_origin = np.argsort(self._origin, kind="stable")
        firsts = np.flatnonzero(np.diff(self._origin[by_origin])) + 1
        self._groups: list[Indices] = np.split(by_origin, firsts)
        self._tolled = None
        if self._scenario.tolls:
            self._tolled = TolledSearch(self._scenario, self._roads, self._graph, arcs)
            self._groups = [own for group in self._groups for own in self._tolled.split(group)]

    def __call__(
        self, flows: Flows, known_h: Floats, handicap_h: Floats | None = None
    ) -> Alternatives:
        """Search for anything cheaper than ``known_h``, each pair's least cost on its own paths.

        ``handicap_h``, by pair and interval, is added to the cost of all that is found.
        """
        if handicap_h is None:
            handicap_h = np.broadcast_to(0.0, (len(known_h), self._scenario.time.steps))
        least_h = known_h.copy()
        missed: list[bool] = []
        waits = _by_arc(flows.waits, self._arcs)
        found = in_threads(
            lambda own: self._from_origin(waits, own, handicap_h, least_h, missed), self._groups
        )
        pair, lengths, arcs = (np.concatenate(column) for column in zip(*found, strict=True))
        paths = numbered_paths(pair, *self._arcs.routes(lengths, arcs))
        return Alternatives(least_h, paths, not any(missed))

    def _from_origin(
        self, waits: Waits, pairs: Indices, handicap_h: Floats, least_h: Floats, missed: list[bool]
    ) -> tuple[Indices, Indices, Indices]:
        scenario, roads = self._scenario, self._roads
        origin, destinations = int(self._origin[pairs[0]]), self._destination[pairs]
        departure_h = scenario.time.departures_h
        to_beat = least_h[pairs] - _ROUNDING * np.abs(least_h[pairs])

        # A departure time that loses even on an empty network needs no search.
        before_any_queue = np.array([-np.inf])
        empty = _trees(self._graph, waits, origin, before_any_queue)[0][:, destinations]
        bound = scenario.trip_cost(pairs, departure_h[:, None], roads.step_h * empty)
        if self._tolled is not None:
            bound = bound + self._tolled.most_negative_h(pairs[0])
        hopeful = np.flatnonzero((bound < to_beat).any(axis=1))
        if hopeful.size == 0:
            return hopeful, hopeful, hopeful

        extra_h = handicap_h[np.ix_(pairs, hopeful)].T
        leaves = ((hopeful + 1) * roads.substeps).astype(np.float64)
        if self._tolled is not None:
            labels = self._tolled.labels(waits, pairs[0], origin, leaves, to_beat.max())
            missed.append(labels.has_missed)
            return self._tolled.best(
                labels, pairs, destinations, hopeful, extra_h, to_beat, least_h
            )
        times, came_by = _trees(self._graph, waits, origin, leaves)
        hours = roads.step_h * times[:, destinations]
        cost_h = scenario.trip_cost(pairs, departure_h[hopeful, None], hours) + extra_h
        better = np.flatnonzero(cost_h.min(axis=0) < to_beat)
        tree = cost_h.argmin(axis=0)[better]
        least_h[pairs[better]] = cost_h[tree, better]
        lengths, links = _trace(self._graph, came_by, tree, destinations[better])
        return pairs[better], lengths, links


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
    graph: Graph, came_by: Indices, tree: Indices, destinations: Indices
) -> tuple[Indices, Indices]:
    """The lengths of the paths to the destinations, and their links end to end."""
    backwards = [came_by[tree, destinations]]
    while (backwards[-1] >= 0).any():
        link = backwards[-1]
        backwards.append(np.where(link >= 0, came_by[tree, graph.tail[link]], -1))
    links = np.array(backwards[::-1]).T
    return (links >= 0).sum(axis=1), links[links >= 0]
