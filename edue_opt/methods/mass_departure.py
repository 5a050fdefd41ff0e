"""Assumption A1 with the tolls in it: where waiting pays, only a mass departure levels the costs.

Write a traveller's cost as G(t) − t, where t is the departure time. G is the arrival time, plus the
penalty and the tolls. Costs are level only if G rises, and a queue can make it rise only by
delaying all that lies behind the queue. If the penalty and the tolls there fall faster than the
arrival time rises, no departure rate is high enough.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from edue_opt.loading.delays import Waits
from edue_opt.loading.loader import Loader
from edue_opt.problem.arrays import Floats, Indices, sum_by, take_rows
from edue_opt.problem.penalty import penalty_slope
from edue_opt.problem.scenario import Scenario

_PARTS = 8
"""Each interval is followed in so many parts."""
_NOTICEABLE = 1e-3
"""Of the pair's cost. A smaller fall of G takes a mass that changes no printed number."""
_NO_WAIT_H = 1e-9


@dataclass(frozen=True)
class MassDeparture:
    """The worst place at which waiting pays."""

    share: float
    """How far G falls there, as a share of the pair's cost."""
    pair: str
    departure_h: float
    link: str | None = None
    """The link whose toll is to blame. None if the penalty is."""
    fall: float = 0.0
    """That toll's steepest fall there, in money an hour."""
    limit: float = 0.0
    """1 + f′ in the same unit."""

    @property
    def cause(self) -> str:
        """What makes waiting pay."""
        where = f"travellers of {self.pair} who leave near {self.departure_h:.3g} h"
        if self.link is None:
            return f"for {where}, the penalty falls by more than an hour per hour"
        return (
            f"{where} pay the toll of link {self.link!r} behind a queue, and it falls by "
            f"{self.fall:.3g} an hour where an hour's wait costs only {self.limit:.3g}"
        )

    @property
    def remedy(self) -> str:
        """What would give the scenario an equilibrium."""
        if self.link is None:
            return "Lower the early penalty, or the demand."
        return "Let the tolls fall more slowly, or charge them before the queue."


def find_mass_departure(
    loader: Loader, waits: Waits, cells: tuple[Indices, Indices], paid_h: Floats
) -> MassDeparture | None:
    """Among the ``cells`` in use, as paths and intervals. ``paid_h`` is each one's cost."""
    scenario, time = loader.scenario, loader.scenario.time
    suspect = _could_fail(loader, waits, *cells)
    if not suspect.size:
        return None
    path, interval, paid_h = cells[0][suspect], cells[1][suspect], paid_h[suspect]
    pair, leaves = scenario.paths.pair[path], interval[:, None] + np.linspace(0, 1, _PARTS + 1)
    travel_h, toll_h = (
        hours.reshape(leaves.shape)
        for hours in loader.trips(waits, path.repeat(_PARTS + 1), leaves.ravel())
    )
    departure_h = time.start_h + time.step_h * leaves
    untolled_h = scenario.trip_cost(pair[:, None], departure_h, travel_h)
    waiting_cost = _waiting_cost(scenario, pair[:, None], departure_h[:, 1:], travel_h[:, 1:])
    tolls = _TollsMet(loader, waits, path, leaves, waiting_cost)
    drop_h = tolls.unmatched_h - np.diff(untolled_h + departure_h)
    # A fall that leaves the trip dearer than the pair's cost draws no one.
    drop_h = np.minimum(drop_h, paid_h[:, None] - (untolled_h + toll_h)[:, 1:]).clip(0)
    size_h = np.maximum(np.abs(paid_h), np.maximum(loader.free_flow_h[path], time.step_h))
    by_cell = drop_h.sum(axis=1) / size_h
    by_path = sum_by(path, by_cell, len(scenario.paths))
    if by_path.max() < _NOTICEABLE:
        return None
    cell = int(np.where(path == by_path.argmax(), by_cell, 0.0).argmax())
    part = int(drop_h[cell].argmax())
    place = float(by_path.max()), scenario.demand.labels[pair[cell]], departure_h[cell, part + 1]
    if waiting_cost[cell, part] <= 0 or tolls.unmatched_h[cell, part] <= 0:
        return MassDeparture(*place)
    limit = scenario.demand.value_of_time[pair[cell]] * waiting_cost[cell, part]
    return MassDeparture(*place, *tolls.worst(cell, part), limit)


def _waiting_cost(
    scenario: Scenario, pair: Indices, departure_h: Floats, travel_h: Floats
) -> Floats:
    """1 + f′: what an hour's wait costs, without tolls."""
    lateness_h = scenario.lateness(pair, departure_h, travel_h)
    return 1 + penalty_slope(partial(scenario.penalties, pair), lateness_h)


def _could_fail(loader: Loader, waits: Waits, path: Indices, interval: Indices) -> Indices:
    """The cells in which waiting would pay if all tolls on the way fell at their steepest."""
    scenario = loader.scenario
    pair, first_h = scenario.paths.pair[path], scenario.time.edges_h[interval]
    travel_h = loader.trips(waits, path, interval.astype(float))[0]
    return np.flatnonzero(
        _waiting_cost(scenario, pair, first_h, travel_h) < steepest_falls(scenario)[path]
    )


def steepest_falls(scenario: Scenario) -> Floats:
    """The sum of the steepest falls of each path's tolls, in hours an hour."""
    paths, tariffs = scenario.paths, scenario.tariffs
    if not scenario.tolls:
        return np.zeros(len(paths))
    tariff = tariffs.of_pair[paths.pair].repeat(np.diff(paths.start))
    money = np.add.reduceat(tariffs.steepest_fall[tariff, paths.links], paths.start[:-1])
    return money / scenario.demand.value_of_time[paths.pair]


class _TollsMet:
    """How the tolls change from one followed traveller to the next.

    A toll that is met before any queue can fall at will, if the roads before it can bring traffic
    fast enough for a queue behind it to make up the fall. Such falls are left out.
    """

    def __init__(
        self, loader: Loader, waits: Waits, path: Indices, leaves: Floats, waiting_cost: Floats
    ) -> None:
        scenario = loader.scenario
        paths, tariffs, time = scenario.paths, scenario.tariffs, scenario.time
        start, place = take_rows(paths.start, np.arange(len(paths.links)), path)
        cell = np.arange(len(path)).repeat(np.diff(start))
        pair, link = paths.pair[path[cell]], paths.links[place]
        before_h = np.concatenate([[0], np.cumsum(scenario.network.free_flow_h[paths.links])])
        self.unmatched_h = np.zeros(waiting_cost.shape)
        """By cell and part, the fall of the tolls that only waiting could make up."""
        self._falls: list[tuple[str, Indices, Floats, Floats]] = []
        for tariff, tolled, time_h, money in tariffs.varying():
            met = np.flatnonzero((link == tolled) & (tariffs.of_pair[pair] == tariff))
            own, at = cell[met], place[met]
            trips = path[own].repeat(_PARTS + 1), at.repeat(_PARTS + 1), leaves[own].ravel()
            waited_h = loader.waited_before(waits, *trips).reshape(-1, _PARTS + 1)
            driven_h = before_h[at] - before_h[paths.start[path[own]]]
            enters_h = time.start_h + time.step_h * leaves[own] + driven_h[:, None] + waited_h
            value = scenario.demand.value_of_time[pair[met], None]
            fall_h = -np.diff(np.interp(enters_h, time_h, money)) / value
            steepest = _steepest_fall(time_h, money, enters_h)
            stretch = _most_stretch(loader, tolled, path[own], at)[:, None]
            is_matched = (waited_h[:, 1:] < _NO_WAIT_H) & (stretch > 1) & (fall_h > 0)
            is_matched &= steepest / value / stretch <= waiting_cost[own]
            fall_h[is_matched] = 0.0
            self.unmatched_h[own] += fall_h
            self._falls.append((scenario.network.links[tolled].link_id, own, fall_h, steepest))

    def worst(self, cell: int, part: int) -> tuple[str, float]:
        """The link whose toll falls most there, and its steepest fall."""
        found = [
            (fall_h[row, part], name, float(steepest[row, part]))
            for name, own, fall_h, steepest in self._falls
            for row in np.flatnonzero(own == cell)
        ]
        return max(found)[1:]


def _steepest_fall(time_h: Floats, money: Floats, enters_h: Floats) -> Floats:
    """Of a toll, between each two neighbouring times."""
    falls = np.concatenate([[0], -np.diff(money) / np.diff(time_h), [0]])
    segment = np.searchsorted(time_h, enters_h)
    first, last = segment[:, :-1], segment[:, 1:]
    steepest = falls[first]
    for ahead in range(1, int((last - first).max(initial=0)) + 1):
        steepest = np.maximum(steepest, falls[np.minimum(first + ahead, last)])
    return steepest


def _most_stretch(loader: Loader, link: int, path: Indices, place: Indices) -> Floats:
    """The most traffic that can enter the link, over the least that its paths then let through."""
    network, paths = loader.scenario.network, loader.scenario.paths
    supply_vph = network.capacity_vph[network.head == network.tail[link]].sum()
    if (paths.links[paths.start[:-1]] == link).any():
        supply_vph = np.inf
    if not loader.roads.queues_on_entry:
        supply_vph = min(supply_vph, network.capacity_vph[link])
    narrowest_vph = network.capacity_vph.copy()
    for timed, periods in loader.scenario.periods.items():
        open_vph = [period.capacity_vph for period in periods if period.capacity_vph > 0]
        narrowest_vph[timed] = min([narrowest_vph[timed], *open_vph])
    _, first, same = np.unique(path, return_index=True, return_inverse=True)
    onward = (paths.links[place[k] : paths.start[path[k] + 1]] for k in first)
    return supply_vph / np.array([narrowest_vph[links].min() for links in onward])[same]
