"""Seeded scenarios whose equilibrium in continuous time is known. No parameter fits a grid."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

import edue_opt as eo

KINDS = ("single", "parallel", "series", "tolls", "classes", "ramp", "partial", "works")
LOADINGS = ("ltm", "vickrey", "point-queue", "spatial-queue")


@dataclass(frozen=True)
class Case:
    """A scenario with each pair's demand and cost, and the totals by their names in ``totals``."""

    scenario: eo.Scenario
    demand: np.ndarray
    cost_h: np.ndarray
    totals: dict[str, float]
    departed: Callable[[np.ndarray], np.ndarray] | None = None
    """The cumulative departures of its only pair."""

    @property
    def welfare(self) -> float:
        return self.totals["total"]


def case(seed: int) -> Case:
    """Kinds, penalties and loadings take turns. One case in five has fixed demand."""
    random, kind = np.random.default_rng(seed), KINDS[seed % 8]
    options = {"loading": LOADINGS[seed // 16 % 4], "name": f"{kind}-{seed}"}
    is_fixed, is_second_turn = seed % 5 == 0, seed // 8 % 2 == 1
    if kind == "classes":
        return _two_classes(random, is_fixed, options)
    if kind == "ramp":
        return _step_toll(random, is_fixed, options | {"loading": "vickrey"})
    if kind == "partial":
        return _partial_toll(random, is_fixed, is_second_turn, options)
    if kind == "works":
        return _road_works(random, is_fixed, options)
    return _routes(random, kind, is_second_turn, is_fixed, options)


def _case(scenario, demand, cost_h, free_flow_h, schedule_h, revenue, departed=None) -> Case:
    """The other totals follow. All but the ``revenue`` are in hours, and by pair."""
    demand, cost_h, value = *np.atleast_1d(demand, cost_h), scenario.demand.value_of_time
    slope = np.array([pair.slope_h_per_veh or 0.0 for pair in scenario.demand.pairs])
    surplus = value @ np.where(scenario.demand.fixed, -demand * cost_h, slope * demand**2 / 2)
    travel_h = np.sum(demand * cost_h - schedule_h - revenue / value)
    totals = {
        "demand": demand.sum(),
        "cost_h": demand @ cost_h / demand.sum(),
        "travel_time_h": travel_h,
        "queueing_h": travel_h - np.sum(free_flow_h),
        "schedule_delay_h": np.sum(schedule_h),
        "revenue": np.sum(revenue),
        "surplus": surplus,
        "total": surplus + np.sum(revenue),
    }
    return Case(scenario, demand, cost_h, totals, departed)


def _routes(random, kind: str, is_quadratic: bool, is_fixed: bool, options: dict) -> Case:
    """Each route carries its least capacity for as long as its cost can be v. These add up."""
    routes = {"parallel": 3, "tolls": 2}.get(kind, 1)
    legs = 3 if kind == "series" else 1
    capacity = random.uniform(1200, 3000, (routes, legs)) / routes
    minutes = random.uniform(9, 18, (routes, legs)) / legs
    toll = random.uniform(0.02, 0.15, routes) * (kind == "tolls")
    # With these, 2·√(early·(v − T)) < 1, as assumption A1 asks.
    early, late = random.uniform(0.25, 0.55), random.uniform(0.9, 2.6)
    intercept, slope = random.uniform(0.9, 1.3), random.uniform(4e-4, 8e-4)

    free_flow_h, power = minutes.sum(axis=1) / 60, 2 if is_quadratic else 1

    def room_h(cost_h: float) -> np.ndarray:
        return np.maximum(cost_h - free_flow_h - toll, 0)

    def carried(cost_h: float) -> np.ndarray:
        sides_h = [(room_h(cost_h) / weight) ** (1 / power) for weight in (early, late)]
        return capacity.min(axis=1) * sum(sides_h)

    cost_h = brentq(lambda v: intercept - slope * carried(v).sum() - v, 0, 2, xtol=1e-14)
    demand = carried(cost_h).sum()
    curve = {"trips": demand} if is_fixed else {"intercept_h": intercept, "slope_h_per_veh": slope}
    links, paths = [], {}
    for r in range(routes):
        nodes = ["home", *(f"{r}.{leg}" for leg in range(1, legs)), "work"]
        paths[str(r)] = [f"{r}-{leg}" for leg in range(legs)]
        links += map(eo.Link, paths[str(r)], nodes, nodes[1:], capacity[r], minutes[r])
    scenario = eo.Scenario(
        links,
        [eo.Pair("home", "work", random.uniform(2.7, 3.3), **curve)],
        eo.TimeGrid(0, 5, 100),
        (eo.QuadraticPenalty if is_quadratic else eo.LinearPenalty)(early, late),
        None if kind == "tolls" else paths,
        tolls=[eo.Toll(f"{r}-0", None, x) for r, x in enumerate(toll) if x],
        **options,
    )
    flows, rooms_h = carried(cost_h), room_h(cost_h)

    def departed(times_h: np.ndarray) -> np.ndarray:
        """Arrivals are at capacity, and each has queued for what its penalty leaves of the room."""
        found, target_h = 0.0, scenario.demand.target_arrival_h[0]
        for r in np.flatnonzero(flows):
            ends_h = -((rooms_h[r] / early) ** (1 / power)), (rooms_h[r] / late) ** (1 / power)
            lateness_h = np.linspace(*ends_h, 20_001)
            travel_h = free_flow_h[r] + rooms_h[r] - scenario.penalty(lateness_h)
            count = np.linspace(0, flows[r], 20_001)
            found += np.interp(times_h, target_h + lateness_h - travel_h, count)
        return found

    sums = flows @ free_flow_h, flows @ rooms_h / (power + 1), flows @ toll
    return _case(scenario, demand, cost_h, *sums, departed)


def _two_classes(random, is_fixed: bool, options: dict) -> Case:
    """With the same late/early, the class that minds more takes the middle of the rush."""
    capacity, minutes = random.uniform(1500, 3000), random.uniform(9, 18)
    early = np.array([random.uniform(0.5, 0.7), random.uniform(0.2, 0.4)])
    late, value = early * random.uniform(2, 4.5), random.uniform(8, 30, 2)
    toll, target_h = random.uniform(0.3, 1.2), random.uniform(2.9, 3.4)
    intercept, slope = random.uniform(0.9, 1.3, 2), random.uniform(8e-4, 1.6e-3, 2)
    delta = early * late / (early + late)
    queueing = np.array([[delta[0], delta[1]], [delta[1], delta[1]]]) / capacity
    demand = np.linalg.solve(queueing + np.diag(slope), intercept - minutes / 60 - toll / value)
    cost_h, names = intercept - slope * demand, ("strict", "easy")
    curves = [(None, None, trips) for trips in demand] if is_fixed else None
    curves = curves or [(a, b, None) for a, b in zip(intercept, slope, strict=True)]
    pairs = [eo.Pair("home", "work", target_h, *curves[k], names[k]) for k in (0, 1)]
    scenario = eo.Scenario(
        [eo.Link("road", "home", "work", capacity, minutes)],
        eo.Demand(pairs, classes=map(eo.TravellerClass, names, value, early, late)),
        eo.TimeGrid(0, 5, 100),
        eo.LinearPenalty(0.5, 2.0),
        1,
        tolls=[eo.Toll("road", None, toll)],
        **options,
    )
    # The strict class arrives in the middle, so the easy one is that much further from its target.
    schedule_h = delta * demand * (demand / 2 + np.array([0, demand[0]])) / capacity
    return _case(scenario, demand, cost_h, demand * minutes / 60, schedule_h, toll * demand)


class _Bottleneck:
    """Vickrey's road. A toll below the queue's cost leaves its arrivals and its price alone."""

    def __init__(self, random, is_fixed: bool) -> None:
        self.capacity, self.free_flow_h = random.uniform(1200, 3000), random.uniform(0.15, 0.3)
        self.early, self.late = random.uniform(0.3, 0.7), random.uniform(1.0, 3.0)
        self.target_h, delta = random.uniform(2.7, 3.3), 1 / (1 / self.early + 1 / self.late)
        intercept, slope = random.uniform(1.1, 1.6), random.uniform(3e-4, 8e-4)
        self.demand = (intercept - self.free_flow_h) / (slope + delta / self.capacity)
        self.room_h = delta * self.demand / self.capacity
        curve = (None, None, self.demand) if is_fixed else (intercept, slope)
        self.pair = eo.Pair("home", "work", self.target_h, *curve)

    def case(self, links, link_id, toll, revenue, options, departed=None) -> Case:
        penalty = eo.LinearPenalty(self.early, self.late)
        scenario = eo.Scenario(links, [self.pair], eo.TimeGrid(0, 5, 100), penalty, 1, **options)
        sums = self.demand * self.free_flow_h, self.demand * self.room_h / 2, revenue
        cost_h = self.free_flow_h + self.room_h
        return _case(scenario.with_toll(link_id, toll), self.demand, cost_h, *sums, departed)


def _step_toll(random, is_fixed: bool, options: dict) -> Case:
    """Laih's step toll, paid before the queue, with ramps of 1 s to 5 min.

    It has risen by when the queue has run down, and starts to fall as the queue is gone again.
    While it falls, the queue must grow to keep the cost level, and half the toll is paid.
    """
    road = _Bottleneck(random, is_fixed)
    toll = random.uniform(0.3, 0.6) * road.room_h
    ramp_h = min(300 ** random.random() / 3600, 0.9 * toll / road.late)
    on_time_h, left_h = road.target_h - road.free_flow_h, road.room_h - toll
    on_h, off_h = on_time_h - left_h / road.early - toll, on_time_h + left_h / road.late
    curve = {on_h: 0, on_h + ramp_h: toll, off_h: toll, off_h + ramp_h: 0}
    in_full = road.demand * left_h / road.room_h
    on_ramp = road.capacity * (ramp_h + (toll - road.late * ramp_h) / (1 + road.late))
    links = [eo.Link("road", "home", "work", road.capacity, 60 * road.free_flow_h)]
    start_h, end_h = on_time_h - road.room_h / road.early, on_time_h + road.room_h / road.late
    before = road.capacity * toll / road.early
    times = start_h, on_h, on_h + toll, on_time_h - left_h, off_h, off_h + ramp_h, end_h
    punctual, paid = road.capacity * road.room_h / road.early, before + in_full
    counts = 0, before, before, punctual, paid, paid + on_ramp, road.demand
    revenue = toll * (in_full + on_ramp / 2)
    return road.case(links, "road", curve, revenue, options, lambda t: np.interp(t, times, counts))


def _partial_toll(random, is_fixed: bool, is_on_entry: bool, options: dict) -> Case:
    """A share of the toll that would replace the queue, paid before the queue or after it."""
    road, share = _Bottleneck(random, is_fixed), random.uniform(0.3, 0.8)
    peak = share * road.room_h
    times_h = road.target_h + road.room_h * np.array([-1 / road.early, 0, 1 / road.late])
    links = [eo.Link("road", "home", "gate", road.capacity, 60 * road.free_flow_h)]
    links.append(eo.Link("gate", "gate", "work", 1e5, 0))
    leaves_h = times_h - road.free_flow_h - np.array([0, road.room_h - peak, 0])
    counts = road.capacity * (times_h - times_h[0])
    link_id = "gate"
    if is_on_entry:
        link_id, times_h, options = "road", leaves_h, options | {"loading": "vickrey"}
    curve, revenue = dict(zip(times_h, (0, peak, 0), strict=True)), peak * road.demand / 2
    return road.case(
        links, link_id, curve, revenue, options, lambda t: np.interp(t, leaves_h, counts)
    )


def _road_works(random, is_fixed: bool, options: dict) -> Case:
    """For 10 s to 10 min before the target, the road lets out less. Those trips are missing."""
    road, share = _Bottleneck(random, is_fixed), random.uniform(0.05, 0.8)
    early_h = road.room_h / road.early
    length_h = min(60 ** random.random() / 360, early_h / 3)
    middle_h = random.uniform(0.3, 0.7) * early_h
    missing = (1 - share) * road.capacity * length_h
    demand, pair = road.demand - missing, road.pair
    if is_fixed:
        pair = replace(pair, trips=demand)
    else:
        pair = replace(pair, intercept_h=pair.intercept_h - pair.slope_h_per_veh * missing)
    link = eo.Link("road", "home", "work", road.capacity, 60 * road.free_flow_h)
    penalty, start_h = (
        eo.LinearPenalty(road.early, road.late),
        road.target_h - middle_h - length_h / 2,
    )
    scenario = eo.Scenario([link], [pair], eo.TimeGrid(0, 5, 100), penalty, 1, **options)
    scenario = scenario.with_capacity("road", start_h, start_h + length_h, share * road.capacity)
    schedule_h = road.demand * road.room_h / 2 - missing * road.early * middle_h
    cost_h = road.free_flow_h + road.room_h
    return _case(scenario, demand, cost_h, demand * road.free_flow_h, schedule_h, 0.0)
