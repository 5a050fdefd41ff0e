"""The methods on the small networks.

    python benchmarks/small_networks.py [TABLE...]

The tables are accelerated, paper, drift, loadings, scale and bias; by default all.
Gaps are recomputed from a fresh loading.
"""

from __future__ import annotations

import sys

from measure import fresh_gap, peak_memory, warm_up
from scenarios import scaled, small_cases

import edue_opt as eo

PAPER = ("projection", "self-adaptive", "proximal")


def show(label: str, result: eo.Result) -> None:
    demands = ", ".join(f"{q:.1f}" for q in result.demand)
    work = f"{result.loadings:7,} loadings {result.seconds:6.1f} s"
    print(f"{label:46} gap {fresh_gap(result):.1e} {work}  Q = {demands}", flush=True)


def accelerated() -> None:
    """The default method, to a gap of 1e-8."""
    for scenario in small_cases():
        for steps, projector in [(100, "closed-form"), (100, "ipopt"), (300, "closed-form")]:
            result = eo.solve(scenario.replace(steps=steps), projector=projector, gap=1e-8)
            show(f"{scenario.name}, {steps} steps, {projector}", result)


def paper() -> None:
    """The paper's methods with their defaults, through Ipopt."""
    for name in ("seven-arc", "sioux-falls"):
        for method in PAPER:
            show(f"{name}, {method}", eo.solve(eo.read_scenario(name), method))


def drift() -> None:
    """The paper's methods on seven-arc, all the way."""
    for method in PAPER:
        result = eo.solve(eo.read_scenario("seven-arc"), method, projector="closed-form", gap=1e-10)
        show(f"{method}, {result.iterations:,} iterations", result)


def loadings() -> None:
    """Loadings to a gap of 1e-4 on sioux-falls, those for derivatives included."""
    scenario = eo.read_scenario("sioux-falls")
    for method in ("accelerated", *PAPER):
        show(method, eo.solve(scenario, method, projector="closed-form", gap=1e-4, max_seconds=60))


def scale() -> None:
    """Sioux Falls with all capacities and demands multiplied."""
    for factor in (1e-3, 1, 1e3):
        scenario = scaled(eo.read_scenario("sioux-falls"), factor, factor)
        show(f"times {factor:g}", eo.solve(scenario, projector="closed-form", gap=1e-8))


def bias() -> None:
    """The bottleneck against its continuous-time demand, 10,000/7."""
    for steps in (50, 100, 200, 400, 800, 1600):
        scenario = eo.read_scenario("bottleneck", steps=steps)
        result = eo.solve(scenario, projector="closed-form", gap=1e-8)
        show(f"{steps} steps: {result.demand[0] * 7 / 10_000 - 1:+.2%}", result)


if __name__ == "__main__":
    tables = {f.__name__: f for f in (accelerated, paper, drift, loadings, scale, bias)}
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"Unknown: {', '.join(unknown)}\n\n{__doc__}")
    warm_up()
    for name in sys.argv[1:] or tables:
        print(f"\n{tables[name].__doc__}")
        tables[name]()
    print(f"\nPeak memory: {peak_memory()}")
