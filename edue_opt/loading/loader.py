"""Network loading from Python: departure rates in, travel times and costs out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

import numpy as np
from numpy.typing import ArrayLike

from edue_opt.arrays import Floats, Indices
from edue_opt.errors import InputError
from edue_opt.loading.counters import Counters
from edue_opt.loading.delays import Waits, path_waits, queue_waits, trip_waits, waits_before
from edue_opt.loading.departures import Timetable
from edue_opt.loading.models import queue_model
from edue_opt.loading.outcome import arrivals, link_curves, stuck_links, unfinished_warning
from edue_opt.loading.result import Loading
from edue_opt.loading.roads import build_roads
from edue_opt.loading.step import MAX_LINK_STEPS
from edue_opt.loading.stepping import ABANDONED, EMPTIED, GRIDLOCK, Kernel, Traffic, run_steps
from edue_opt.loading.tolling import Tolling
from edue_opt.problem.scenario import Scenario, check_scenario
from edue_opt.threads import in_threads

_MAX_HORIZONS = 200
"""A loading is cut off after this many horizons; the queues left are then extrapolated."""
_FEW_COUNTERS = 500
"""With no more than these, leaving out unused cells saves less than it costs."""
_BLOCK_CELLS = 40_000
"""Costs are computed in blocks that fit a core's cache."""
_THREADED_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Flows:
    """The state of the roads under some departures, from which any trip's time follows."""

    traffic: Traffic
    waits: Waits

    @property
    def emptied(self) -> bool:
        """Whether everyone arrived."""
        return self.traffic.outcome == EMPTIED

    @property
    def locked(self) -> bool:
        """Whether it ended in gridlock."""
        return self.traffic.outcome == GRIDLOCK

    @property
    def abandoned(self) -> bool:
        """Whether it was told to stop before its end."""
        return self.traffic.outcome == ABANDONED


class Loader:
    """The delay operator of one scenario. Building it once saves work over many loadings.

    A long loading asks ``must_stop`` every tenth of a second or so, and is cut off if it says yes.
    """

    def __init__(self, scenario: Scenario, must_stop: Callable[[], bool] = lambda: False) -> None:
        self.scenario, self._must_stop = scenario, must_stop
        self.roads = build_roads(scenario)
        self._kernel: Kernel = resolve_name(queue_model(scenario.loading).kernel)
        paths = scenario.paths
        self.counters = Counters(paths, self.roads)
        self._tolling = (
            Tolling(scenario, self.roads, self.counters.route) if scenario.tolls else None
        )
        self.free_flow_h = paths.total(scenario.network.free_flow_h)
        self._departure_h = scenario.time.departures_h
        self._horizon = self.roads.substeps * scenario.time.steps
        affordable = max(MAX_LINK_STEPS // len(scenario.network.links) // 2, 2 * self._horizon)
        self._max_steps = min(max(_MAX_HORIZONS * self._horizon, 100_000), affordable)
        self._cached: tuple[Indices, Timetable] | None = None
        # In this order, neighbours share their first links.
        order = sorted(range(len(paths)), key=lambda path: paths.links_of(path).tobytes())
        self._blocks = np.array_split(order, -(-scenario.space.cells // _BLOCK_CELLS))

    def timetable(self, cells: Indices) -> Timetable:
        """Some numbered cells, ready to be loaded with h = 0 on all others."""
        return Timetable(self.counters, self.roads, *np.divmod(cells, self.scenario.time.steps))

    def propagate(self, rates: Floats, timetable: Timetable | None = None) -> Flows:
        """Move the traffic. ``rates`` has shape (paths, steps), or is by the timetable's cells."""
        if timetable is None:
            timetable, rates = self._in_use(rates)
        kernel, layout = self._kernel, timetable.layout
        departures, scratch = timetable.departures(rates), kernel.scratch(layout, self.roads)
        traffic = run_steps(kernel, layout, departures, scratch, self._max_steps, self._must_stop)
        return Flows(traffic, queue_waits(self.roads, traffic, self._horizon))

    def _in_use(self, rates: Floats) -> tuple[Timetable, Floats]:
        few = len(self.counters) <= _FEW_COUNTERS
        cells = np.arange(rates.size) if few else np.flatnonzero(rates > 0)
        cached = self._cached
        if cached is None or not np.array_equal(cells, cached[0]):
            cached = self._cached = cells, self.timetable(cells)
        return cached[1], rates.take(cells)

    def can_price(self, flows: Flows) -> bool:
        """Whether flows on other paths hold here: a path can alter a short link's lag."""
        return np.array_equal(flows.waits.lag, self.roads.lag[: len(flows.waits.lag)])

    def costs(self, flows: Flows, travel_time_h: Floats | None = None) -> Floats:
        """Ψ on every path and interval. D is stored too if an array is given for it."""
        scenario, paths = self.scenario, self.scenario.paths
        cost_h = np.empty(scenario.space.shape)
        departure_h = self._departure_h
        leaves = np.arange(1.0, len(departure_h) + 1)

        def fill(block: Indices) -> None:
            hours = self.path_waits(flows.waits, block, leaves)
            hours += self.free_flow_h[block, None]
            cost_h[block] = scenario.trip_cost(paths.pair[block, None], departure_h, hours)
            if travel_time_h is not None:
                travel_time_h[block] = hours

        in_threads(fill, self._blocks, pays=scenario.space.cells > _THREADED_CELLS)
        if self._tolling is not None:
            cost_h += self._tolling.everywhere(flows.waits)
        return cost_h

    def cell_costs(self, waits: Waits, path: Indices, interval: Indices) -> Floats:
        """Ψ of single cells, each a ``path`` in an ``interval``."""
        scenario, paths = self.scenario, self.scenario.paths
        cost_h, departure_h = np.empty(len(path)), self._departure_h

        def fill(first: int) -> None:
            own, k = path[first : first + _BLOCK_CELLS], interval[first : first + _BLOCK_CELLS]
            hours = self._travel_h(waits, own, np.add(k, 1.0))
            cost_h[first : first + len(own)] = scenario.trip_cost(
                paths.pair[own], departure_h[k], hours
            )

        in_threads(fill, range(0, len(path), _BLOCK_CELLS))
        if self._tolling is not None:
            cost_h += self._tolling.of_trips(waits, path, np.add(interval, 1.0))
        return cost_h

    def path_waits(self, waits: Waits, paths: Indices, leaves: Floats) -> Floats:
        """The hours queued on each path, by one who ``leaves`` after so many intervals."""
        every, roads = self.scenario.paths, self.roads
        waited = path_waits(waits, every.start, every.links, paths, leaves * roads.substeps)
        waited *= roads.step_h
        return waited

    def trips(self, waits: Waits, path: Indices, leaves: Floats) -> tuple[Floats, Floats]:
        """The travel times and tolls, in hours, of travellers who leave between grid points.

        Each takes a ``path``, and ``leaves`` so many intervals after the start.
        """
        toll_h = np.zeros(len(path))
        if self._tolling is not None:
            toll_h = self._tolling.of_trips(waits, path, leaves)
        return self._travel_h(waits, path, leaves), toll_h

    def _travel_h(self, waits: Waits, path: Indices, leaves: Floats) -> Floats:
        paths, roads, waited = self.scenario.paths, self.roads, np.empty(len(path))
        trip_waits(waits, paths.start, paths.links, path, leaves * roads.substeps, waited)
        return self.free_flow_h[path] + roads.step_h * waited

    def waited_before(self, waits: Waits, path: Indices, place: Indices, leaves: Floats) -> Floats:
        """The hours that such travellers have queued on entering the link at a ``place``."""
        paths, roads, waited = self.scenario.paths, self.roads, np.empty(len(path))
        waits_before(waits, paths.links, paths.start[path], place, leaves * roads.substeps, waited)
        return roads.step_h * waited

    def result(self, rates: Floats, flows: Flows) -> Loading:
        """All that users get to see of a loading."""
        scenario, travel_time_h = self.scenario, np.empty(rates.shape)
        cost_h = self.costs(flows, travel_time_h)
        departed = float(rates.sum()) * scenario.time.step_h
        arrived = arrivals(flows.traffic)
        links = link_curves(scenario, self.roads, flows.traffic, flows.waits)
        if flows.emptied:
            return Loading(scenario, rates, travel_time_h, cost_h, departed, arrived, links)
        stuck, locked = stuck_links(scenario.network, links), flows.locked
        warning = unfinished_warning(locked, stuck, departed - arrived, links.times_h[-1])
        gridlock = stuck if locked else ()
        return Loading(
            scenario, rates, travel_time_h, cost_h, departed, arrived, links, gridlock, (warning,)
        )


def checked_rates(scenario: Scenario, rates_vph: ArrayLike) -> Floats:
    """A copy of a user's departure rates, if they fit the scenario."""
    check_scenario(scenario)
    shape = scenario.space.shape
    try:
        rates = np.array(rates_vph, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(
            f"The departure rates are not numbers. Give an array of {shape}."
        ) from None
    if rates.shape != shape:
        raise InputError(
            f"The departure rates have shape {rates.shape}. Give (paths, steps), which is {shape}."
        )
    if not (rates.min() >= 0 and np.isfinite(rates.max())):
        path, interval = np.argwhere(~(np.isfinite(rates) & (rates >= 0)))[0]
        raise InputError(
            f"The departure rate of path {scenario.paths.ids[path]!r} in interval {interval} is "
            f"{rates[path, interval]}. Give finite rates of at least 0."
        )
    return rates


def own_costs(scenario: Scenario, rates: Floats) -> Floats:
    """Call the user's own Ψ. Both ways go copies, so either side may reuse its arrays."""
    assert scenario.delay is not None
    cost_h = np.array(scenario.delay(rates.copy()), dtype=float, order="C")
    if cost_h.shape != rates.shape or not np.isfinite(cost_h).all():
        fault = "a cost that is not finite" if cost_h.shape == rates.shape else cost_h.shape
        raise InputError(
            f"The delay operator returned {fault}. Make it return finite costs of shape "
            f"(paths, steps), which is {rates.shape}."
        )
    return cost_h


def load(scenario: Scenario, rates_vph: ArrayLike) -> Loading:
    """One network loading of departure rates of shape (paths, steps)."""
    rates = checked_rates(scenario, rates_vph)
    if scenario.delay is not None:
        departed = float(rates.sum()) * scenario.time.step_h
        unknown = np.full(rates.shape, np.nan)
        return Loading(
            scenario, rates, unknown, own_costs(scenario, rates), departed, departed, None
        )
    loader = Loader(scenario)
    return loader.result(rates, loader.propagate(rates))
