"""One solve of a large network, with the default method.

    python benchmarks/large_network.py [SCENARIO] [--loading L] [--gap G] [--max-seconds S]

SCENARIO is a folder, or all-pairs, all-pairs-congested or all-pairs-jammed for a generated one.
"""

from __future__ import annotations

import argparse
import sys

from measure import fresh_gap, peak_memory, warm_up
from scenarios import named

import edue_opt as eo


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="all-pairs")
    parser.add_argument("--loading")
    parser.add_argument("--gap", type=float, default=1e-6)
    parser.add_argument("--max-seconds", type=float, default=600)
    args = parser.parse_args()
    scenario, due = named(args.scenario), 0.0
    scenario = scenario.replace(loading=args.loading or scenario.loading)
    warm_up(scenario.loading)
    print(scenario)

    def show(now: eo.Progress) -> None:
        nonlocal due
        if now.seconds >= due:
            due = now.seconds + 30
            print(
                f"{now.seconds:5.0f} s  best gap {now.best_gap:.1e}  {now.paths:,} paths",
                flush=True,
            )

    result = eo.solve(scenario, gap=args.gap, max_seconds=args.max_seconds, callback=show)
    print(f"{result}\n{len(result.scenario.paths):,} paths; peak memory {peak_memory()}")
    print(f"Gap against the {result.gap_scope}, from a fresh loading: {fresh_gap(result):.2e}")
    return 0 if result.converged else 1


if __name__ == "__main__":
    sys.exit(main())
