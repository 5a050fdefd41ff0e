"""Logit choice and given departures on the TNTP networks with ``ltm``, and the skims of a city.

    python benchmarks/choice.py FOLDER [sioux-falls] [anaheim] [given] [least-scale] [skims]

The folder is searched for the TNTP files. Exits 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from pathlib import Path

from measure import fresh_gap, warm_up
from standard_networks import read

import edue_opt as eo
from edue_opt.cli import main as edue

MU_H, NU_H = 0.1, 0.02


def solved(name: str, scenario: eo.Scenario, gap: float, seconds: float) -> eo.Result:
    """Print one run."""
    result = eo.solve(scenario, gap=gap, max_seconds=seconds)
    print(
        f"{name}: gap {fresh_gap(result):.1e} against the {result.gap_scope} in "
        f"{result.seconds:.0f} s ({gap:g} {'met' if result.converged else 'MISSED'}); "
        f"{result.loadings:,} loadings, {len(result.scenario.paths):,} paths",
        flush=True,
    )
    return result


def sioux_falls(folder: Path) -> bool:
    """Logit departures with found paths, and then logit routes on those, from a fresh start."""
    scenario = read("SiouxFalls", [folder]).replace(departure_scale_h=MU_H)
    found = solved("Sioux Falls", scenario, 1e-3, 180)
    nested = found.scenario.replace(route_scale_h=NU_H, find_paths=False)
    return solved("Sioux Falls, logit routes", nested, 1e-8, 180).converged and found.converged


def anaheim(folder: Path) -> bool:
    """Logit departures with found paths."""
    scenario = read("Anaheim", [folder]).replace(departure_scale_h=MU_H)
    return solved("Anaheim", scenario, 1e-3, 300).converged


def given(folder: Path) -> bool:
    """All trips leave evenly over some hours."""
    scenario = read("SiouxFalls", [folder])
    pairs = [eo.Pair(w.origin, w.destination, trips=w.trips) for w in scenario.demand.pairs]
    for hours, loading in ((4, "ltm"), (3, "ltm"), (2, "ltm"), (2, "vickrey")):
        spread = eo.Scenario(
            scenario.network,
            pairs,
            eo.TimeGrid(0, hours, 100),
            loading=loading,
            departures=[eo.DepartureShare(0, hours, 1)],
        )
        solved(f"Sioux Falls, given over {hours} h, {loading}", spread, 1e-3, 60)
    return True


def least_scale(folder: Path) -> bool:
    """Smaller scales, until one misses."""
    scenario = read("SiouxFalls", [folder])
    for scale_h in (0.05, 0.03, 0.02, 0.01, 0.005):
        name = f"Sioux Falls, scale {scale_h:g} h"
        if not solved(name, scenario.replace(departure_scale_h=scale_h), 1e-3, 180).converged:
            break
    return True


def skims(folder: Path) -> bool:
    """The whole command, at its default of 12 times, on a run of half a minute."""
    scenario = read("ChicagoSketch", [folder]).replace(loading="vickrey")
    result, worst_s = eo.solve(scenario, max_seconds=30), 0.0
    with tempfile.TemporaryDirectory() as place:
        run = eo.write_result(result, Path(place, "run"))
        for name in ("skims.omx", "skims.csv"):
            began = time.perf_counter()
            assert edue(["skim", str(run), "--out", str(Path(place, name))]) == 0
            worst_s = max(worst_s, seconds := time.perf_counter() - began)
            print(f"Chicago-Sketch, {name}: {seconds:.0f} s", flush=True)
    return worst_s <= 60


if __name__ == "__main__":
    every = sioux_falls, anaheim, given, least_scale, skims
    parts = {part.__name__.replace("_", "-"): part for part in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    args = parser.parse_args()
    warm_up()
    met = [parts[name](args.folder) for name in args.parts]
    sys.exit(0 if all(met) else 1)
