"""Seeded scenarios whose equilibrium in continuous time is known. No parameter fits a grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

import edue_opt as eo

KINDS = ("single", "parallel", "series", "tolls", "classes")
LOADINGS = ("ltm", "vickrey", "point-queue", "spatial-queue")


@dataclass(frozen=True)
class Case:
    """A scenario with each pair's demand and cost, and the total welfare."""

    scenario: eo.Scenario
    demand: np.ndarray
    cost_h: np.ndarray
    welfare: float


def case(seed: int) -> Case:
    """Kinds, penalties and loadings take turns. One case in seven has fixed demand."""
    random, kind = np.random.default_rng(seed), KINDS[seed % 5]
    options = {"loading": LOADINGS[seed // 10 % 4], "name": f"{kind}-{seed}"}
    if kind == "classes":
        return _two_classes(random, seed % 7 == 0, options)
    return _routes(random, kind, seed // 5 % 2 == 1, seed % 7 == 0, options)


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

    def carried(cost_h: float) -> np.ndarray:
        room_h = np.maximum(cost_h - minutes.sum(axis=1) / 60 - toll, 0)
        if is_quadratic:
            return capacity.min(axis=1) * np.sqrt(room_h) * (early**-0.5 + late**-0.5)
        return capacity.min(axis=1) * room_h * (1 / early + 1 / late)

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
    surplus = -demand * cost_h if is_fixed else slope * demand**2 / 2
    return Case(scenario, np.array([demand]), np.array([cost_h]), surplus + toll @ carried(cost_h))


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
    surplus_h = -demand * cost_h if is_fixed else slope * demand**2 / 2
    return Case(scenario, demand, cost_h, value @ surplus_h + toll * demand.sum())
