"""The field's standard networks with three loadings, solved with no parameters.

    python benchmarks/standard_networks.py FOLDER... [--cases NAME...] [--loadings L...]

The folders are searched for the TNTP files, and for scenario folders with the other cases' names.
Each run has a process of its own. Exits 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from measure import fresh_gap, peak_memory, warm_up

import edue_opt as eo
from edue_opt.formats import import_tntp

LOADINGS = "vickrey", "spatial-queue", "ltm"
TARGETS = {
    "SiouxFalls": ((1e-5, 180), (1e-4, 300), (1e-2, 300)),
    "sioux-falls-6180-congested": ((1e-7, 60), (1e-6, 120), (1e-4, 300)),
    "sioux-falls-6180-jammed": ((1e-5, 120), (None, 120), (None, 120)),
    "Anaheim": ((1e-6, 60), (1e-3, 300), (None, 300)),
    "ChicagoSketch": ((1e-3, 180), (None, 600), (None, 600)),
    "berlin-center": ((1e-2, 600), (None, 600), (None, 600)),
}
"""For each loading, a gap and the seconds allowed. With no gap, the best one is reported."""


def read(case: str, folders: list[Path]) -> eo.Scenario:
    """A TNTP network with the default import, or a scenario."""
    for folder in folders:
        for net in folder.rglob(f"{case}_net.tntp"):
            unit = "s" if case == "berlin-center" else "min"
            return import_tntp(net, net.with_name(f"{case}_trips.tntp"), time_unit=unit).scenario
        for file in folder.rglob(f"{case}/scenario.toml"):
            return eo.read_scenario(file)
    raise SystemExit(f"The folders hold neither {case}_net.tntp nor {case}/scenario.toml.")


def measure(case: str, loading: str, folders: list[Path]) -> bool:
    """Print one run, and say whether it met its target."""
    gap, seconds = TARGETS[case][LOADINGS.index(loading)]
    warm_up(loading)
    result = eo.solve(read(case, folders).replace(loading=loading), gap=gap, max_seconds=seconds)
    verdict = "no target" if gap is None else f"{gap:g} {'met' if result.converged else 'MISSED'}"
    print(
        f"{case}, {loading}: gap {fresh_gap(result):.1e} against the {result.gap_scope} in "
        f"{result.seconds:.0f} s ({verdict}); {result.status}, {result.loadings:,} loadings, "
        f"{len(result.scenario.paths):,} paths, {peak_memory()}"
        + ", in gridlock"
        * bool(result.loading.gridlock),
        flush=True,
    )
    return gap is None or result.converged


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--cases", nargs="+", choices=TARGETS, default=TARGETS)
    parser.add_argument("--loadings", nargs="+", choices=LOADINGS, default=LOADINGS)
    args = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        runs = [(case, loading) for loading in args.loadings for case in args.cases]
        met = [pool.submit(measure, *run, args.folders).result() for run in runs]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
