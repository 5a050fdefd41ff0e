"""Seeded random congested networks: grids and irregular ones, with both penalties and spillback.

    python benchmarks/random_networks.py [--loading L] [--first SEED] [--count N] [--max-seconds S]
        [--policy]

Exits 1 unless 98% of them reach a gap of 1e-8, and all reach 1e-4. With --policy they have tolls,
three classes and road works, and 95% must reach 1e-8.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace

import numpy as np
from measure import fresh_gap, warm_up
from scipy.spatial import Delaunay

import edue_opt as eo


def random_scenario(seed: int, steps: int = 100) -> eo.Scenario:
    """Even seeds give a grid and odd ones a triangulation; every other two share a penalty."""
    random = np.random.default_rng(seed)
    nodes, roads = _grid(random) if seed % 2 == 0 else _triangulation(random)
    links = [
        eo.Link(f"{a}-{b}", str(a), str(b), random.uniform(600, 3000), random.uniform(2, 8))
        for road in roads
        for a, b in (road, road[::-1])
    ]
    ends = [(a, b) for a in range(nodes) for b in range(nodes) if a != b]
    chosen = random.choice(len(ends), size=random.integers(3, 11), replace=False)
    pairs = [_pair(random, *ends[which]) for which in chosen]
    if seed % 4 < 2:
        penalty = eo.QuadraticPenalty(random.uniform(0.4, 0.8), random.uniform(0.8, 1.6))
    else:
        penalty = eo.LinearPenalty(random.uniform(0.3, 0.7), random.uniform(1.0, 2.5))
    paths = int(random.integers(3, 7))
    return eo.Scenario(links, pairs, eo.TimeGrid(0, 5, steps), penalty, paths, name=f"seed {seed}")


def with_policy(scenario: eo.Scenario, seed: int) -> eo.Scenario:
    """Each pair in three classes; and on shortest paths, three tolls and a capacity drop."""
    random = np.random.default_rng([seed, 1])
    classes = []
    for name, value_of_time in (("low", 8), ("middle", 15), ("high", 30)):
        early, late = random.uniform(0.7, 1.3, 2) * (scenario.penalty.early, scenario.penalty.late)
        classes.append(eo.TravellerClass(name, value_of_time, early, late))
    pairs = [
        replace(w, traveller_class=c.name, trips=w.trips / 3)
        if w.trips
        else replace(w, traveller_class=c.name, slope_h_per_veh=3 * w.slope_h_per_veh)
        for w in scenario.demand.pairs
        for c in classes
    ]
    busy = [scenario.network.links[a] for a in scenario.replace(paths=1).paths.links]
    peaked, flat, subsidised, works = (busy[k] for k in random.integers(len(busy), size=4))
    start_h, left = random.uniform(2.2, 3.0), random.uniform(0.3, 0.7) * works.capacity_vph
    drop = eo.CapacityPeriod(works.link_id, start_h, start_h + random.uniform(0.3, 0.8), left)
    return (
        scenario.replace(demand=eo.Demand(pairs, classes=classes), capacities=[drop])
        .with_toll(flat.link_id, random.uniform(0.5, 2))
        .with_toll(subsidised.link_id, -random.uniform(0.1, 0.3), "low")
        .with_toll(peaked.link_id, {2: 0, random.uniform(2.6, 3): random.uniform(0.5, 2), 3.6: 0})
    )


def _pair(random: np.random.Generator, origin: int, destination: int) -> eo.Pair:
    target_h, trips = random.uniform(2.5, 3.5), random.uniform(800, 2500)
    if random.random() < 0.25:
        return eo.Pair(str(origin), str(destination), target_h, trips=0.6 * trips)
    intercept_h = random.uniform(1.0, 1.6)
    return eo.Pair(str(origin), str(destination), target_h, intercept_h, intercept_h / trips)


def _grid(random: np.random.Generator) -> tuple[int, list[tuple[int, int]]]:
    rows, columns = (int(size) for size in random.integers(3, 6, size=2))
    nodes = rows * columns
    across = [(node, node + 1) for node in range(nodes) if (node + 1) % columns]
    return nodes, across + [(node, node + columns) for node in range(nodes - columns)]


def _triangulation(random: np.random.Generator) -> tuple[int, list[tuple[int, int]]]:
    """A chain keeps the nodes connected, and a third of the other edges are dropped."""
    nodes = int(random.integers(8, 21))
    points = random.random((nodes, 2))
    triangles = Delaunay(points[np.argsort(points[:, 0])]).simplices
    edges = {tuple(sorted((int(t[i]), int(t[i - 1])))) for t in triangles for i in range(3)}
    chain = {min(edge for edge in edges if edge[1] == node) for node in range(1, nodes)}
    return nodes, [edge for edge in sorted(edges) if edge in chain or random.random() < 2 / 3]


def spills_back(result: eo.Result) -> bool:
    """Whether the links' limited storage changes any cost."""
    twin = {"ltm": "point-queue", "spatial-queue": "vickrey"}.get(result.scenario.loading)
    if twin is None:
        return False
    unlimited = eo.load(result.scenario.replace(loading=twin), result.rates_vph)
    return bool(np.abs(unlimited.cost_h - result.cost_h).max() > 1e-6)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--loading", default="ltm")
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--max-seconds", type=float, default=120)
    parser.add_argument("--policy", action="store_true")
    args = parser.parse_args()
    warm_up(args.loading)
    rows = []
    for seed in range(args.first, args.first + args.count):
        scenario = random_scenario(seed).replace(loading=args.loading)
        if args.policy:
            scenario = with_policy(scenario, seed)
        result = eo.solve(scenario, projector="closed-form", gap=1e-8, max_seconds=args.max_seconds)
        rows.append((fresh_gap(result), result.loadings, result.seconds, spills_back(result)))
        print(f"seed {seed:4}  gap {rows[-1][0]:.1e}  {result}", flush=True)
    gaps, loadings, seconds, spilled = np.array(rows).T
    print(f"\n{(gaps <= 1e-8).sum()} of {len(gaps)} reach 1e-8; the worst gap is {gaps.max():.1e}.")
    print(f"Median {np.median(loadings):,.0f} loadings and {np.median(seconds):.1f} s;", end=" ")
    print(f"most {loadings.max():,.0f} and {seconds.max():.0f} s. {spilled.sum():.0f} spill back.")
    if args.policy:
        return 0 if (gaps <= 1e-8).mean() >= 0.95 else 1
    return 0 if (gaps <= 1e-8).mean() >= 0.98 and gaps.max() <= 1e-4 else 1


if __name__ == "__main__":
    sys.exit(main())
