"""What policy costs: the optimum's time, and a loading with classes, tolls or neither.

python benchmarks/policy.py optimum SCENARIO...
python benchmarks/policy.py loading [EARLIER_CHECKOUT]
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measure import peak_memory, warm_up
from ratios import in_turns
from scenarios import named

import edue_opt as eo

_PLAIN_LOADING = """
import timeit, numpy, edue_opt as eo, scenarios
s = scenarios.all_pairs(paths_per_pair=3)
operator, rates = eo.Operator(s), numpy.full(s.space.shape, 15.0)
print(min(timeit.repeat(lambda: operator.costs(rates), number=1, repeat=100)))
"""


def optimum(name: str) -> None:
    scenario = named(name)
    warm_up(scenario.loading)
    began = time.perf_counter()
    found = eo.solve_optimum(scenario)
    checked_s = time.perf_counter() - began - found.result.seconds
    print(f"{name}: {found.result.seconds:.1f} s, and {checked_s:.1f} s to check the tolls")
    print(f"{peak_memory()}. {found.result.message}")
    print(f"Conditions hold to {max(found.errors.values()):.0e}. {found.result.welfare!r}")
    print(*found.result.warnings, sep="\n", flush=True)


def classes_and_tolls() -> None:
    """The same traffic in one class and in ten."""
    one = named("sioux-falls")
    pairs = [replace(w, traveller_class=str(k)) for w in one.demand.pairs for k in range(10)]
    classes = [eo.TravellerClass(str(k), 10 + k, early=0.4 + k / 20) for k in range(10)]
    ten = one.replace(demand=eo.Demand(pairs, classes=classes))
    cases = {"one class": one, "ten classes": ten, "and a toll": ten.with_toll("2", {2: 0, 3: 4})}
    loadings = [
        partial(eo.Operator(s).costs, np.full(s.space.shape, 20_000 / len(s.paths)))
        for s in cases.values()
    ]
    times = in_turns(loadings, 50)
    for name, seconds in zip(cases, times, strict=True):
        print(f"{name:12} {1000 * seconds:6.2f} ms, {seconds / times[0]:.1f} times")


def against(earlier: Path) -> None:
    """A loading with no policy, by this checkout and an earlier one: the best of each's turns."""
    here = Path(__file__).resolve().parent

    def seconds(checkout: Path) -> float:
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        command = [sys.executable, "-c", _PLAIN_LOADING]
        return float(subprocess.check_output(command, cwd=here, env=environment))

    now, then = np.min([[seconds(here.parent), seconds(earlier)] for _ in range(4)], axis=0)
    print(f"No policy: {1000 * now:.2f} ms against {1000 * then:.2f} ms, ratio {now / then:.3f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["optimum"]:
        for each in sys.argv[2:]:
            optimum(each)
    else:
        classes_and_tolls()
        for each in sys.argv[2:]:
            against(Path(each))
