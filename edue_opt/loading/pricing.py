"""Ψ in every interval of some paths."""

from __future__ import annotations

import numpy as np

from edue_opt.loading.compiled import in_threads
from edue_opt.loading.delays import Waits, path_waits
from edue_opt.loading.roads import Roads
from edue_opt.loading.tolling import Tolling
from edue_opt.problem.arrays import Floats, Indices
from edue_opt.problem.scenario import Scenario

BLOCK_CELLS = 40_000
"""Costs are computed in blocks that fit a core's cache."""
_THREADED_CELLS = 1_000_000


class Pricing:
    """Calling it gives an array of shape (``chosen`` paths, steps).

    Paths with the same ``route`` are the same links, taken by different classes.
    """

    def __init__(
        self,
        scenario: Scenario,
        roads: Roads,
        tolling: Tolling | None,
        route: Indices,
        chosen: Indices,
    ) -> None:
        self._scenario, self._roads, self._tolling, self._chosen = scenario, roads, tolling, chosen
        paths, self._departure_h = scenario.paths, scenario.time.departures_h
        self._shape = len(chosen), scenario.time.steps
        self._free_flow_h = paths.total(scenario.network.free_flow_h)
        # In this order, neighbours share their first links.
        routes = [paths.links_of(path).tobytes() for path in chosen.tolist()]
        order = sorted(range(len(chosen)), key=routes.__getitem__)
        self._blocks = np.array_split(order, -(-np.prod(self._shape) // BLOCK_CELLS))
        if tolling is not None:
            # Classes with one tariff on one route pay the same money.
            tariff = scenario.tariffs.of_pair[paths.pair[chosen]]
            alike = route[chosen] * len(scenario.tariffs.first) + tariff
            _, distinct, self._copy_of = np.unique(alike, return_index=True, return_inverse=True)
            self._distinct = chosen[distinct]

    def __call__(self, waits: Waits, travel_time_h: Floats | None = None) -> Floats:
        """D is stored too if an array is given for it."""
        scenario, roads, paths = self._scenario, self._roads, self._scenario.paths
        cost_h, ends = np.empty(self._shape), np.arange(1.0, self._shape[1] + 1)

        def fill(rows: Indices) -> None:
            block = self._chosen[rows]
            hours = path_waits(waits, paths.start, paths.links, block, roads.substeps * ends)
            hours *= roads.step_h
            hours += self._free_flow_h[block, None]
            cost_h[rows] = scenario.trip_cost(paths.pair[block, None], self._departure_h, hours)
            if travel_time_h is not None:
                travel_time_h[rows] = hours

        in_threads(fill, self._blocks, pays=cost_h.size > _THREADED_CELLS)
        if self._tolling is not None:
            trips = self._distinct.repeat(len(ends)), np.tile(ends, len(self._distinct))
            money = self._tolling.money(waits, *trips).reshape(-1, len(ends))[self._copy_of]
            cost_h += money / scenario.demand.value_of_time[paths.pair[self._chosen], None]
        return cost_h
