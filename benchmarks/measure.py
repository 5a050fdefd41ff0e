"""What the benchmarks measure with."""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable

import edue_opt as eo


def warm_up(loading: str = "ltm") -> None:
    """Compile the kernels, or read them from their cache, before anything is timed."""
    eo.solve(eo.read_scenario("bottleneck").replace(loading=loading), projector="closed-form")


def median_seconds(task: Callable[[], object], repeats: int) -> float:
    """The median time of a task, after one run that is not counted."""
    seconds = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        task()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds[1:])


def fresh_gap(result: eo.Result) -> float:
    """The gap from a new loading; against the whole network if the solver found the paths."""
    scenario, rates = result.scenario, result.rates_vph
    if scenario.find_paths:
        return eo.solve(
            scenario, projector="closed-form", start=rates, max_iterations=0
        ).relative_gap
    return scenario.gap(rates, scenario.smoothed(rates, eo.load(scenario, rates).cost_h))


def peak_memory() -> str:
    """The most memory that this process has held."""
    if sys.platform == "win32":
        return "not measured on Windows"
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"
