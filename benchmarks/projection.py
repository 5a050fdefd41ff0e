"""One projection: Ipopt warm, against building the model anew and calling an executable.

    python benchmarks/projection.py [SCENARIO] [--ipopt idaes|FILE]

The targets are consecutive ones of the projection method, and every answer is compared with the
closed form. Exits 1 if the speed-up is below 100 or an error is above 1e-9.
"""

import argparse
import shutil
import statistics
import sys
import time
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import edue_opt as eo
from edue_opt.control import ClosedFormProjector, IpoptProjector, projection_model
from edue_opt.control.ipopt.locate import find_executable


def default_executable():
    """The binary of ``pounce-solver``, without the second that its command takes to start."""
    package = find_spec("pounce")
    return package and shutil.which("pounce", path=Path(package.origin).parent / "bin")


def timed(function, *arguments):
    began = time.perf_counter()
    value = function(*arguments)
    return time.perf_counter() - began, value


def targets_of_a_run(scenario, first, count):
    operator, start = eo.Operator(scenario), eo.starting_point(scenario)
    method = eo.Projection().with_defaults(operator, start)
    steps = method.iterate(operator, ClosedFormProjector(scenario.space), start)
    return [step.point - method.alpha * step.f for step in islice(steps, first, first + count)]


def rebuilt_and_solved(space, target, executable):
    """The plain way: a new model and one call, with none of this package's extra accuracy."""
    model = projection_model(space, target)
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt", executable=executable).solve(model))
    return space.point(np.array([[model.h[p, t].value for t in model.nodes] for p in model.paths]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenario", nargs="?", default="sioux-falls")
    parser.add_argument("--ipopt", default=default_executable() or "ipopt")
    args = parser.parse_args()
    scenario, executable = eo.read_scenario(args.scenario), find_executable(args.ipopt)
    space, targets = scenario.space, targets_of_a_run(scenario, 500, 301)
    theorem = ClosedFormProjector(space)
    print(f"{scenario.name}: {space.cells:,} controls; executable: {Path(executable).name}")
    print(f"{'route':34}{'mean (ms)':>12}{'worst error':>14}")

    def measure(name, project, targets):
        seconds, errors = [], []
        for target in targets:
            took, found = timed(project, target)
            expected = theorem.project(target)
            seconds.append(took)
            errors.append(space.norm(found - expected) / (space.norm(expected) or 1.0))
        print(f"{name:34}{1e3 * statistics.mean(seconds):12.2f}{max(errors):14.1e}", flush=True)
        return statistics.mean(seconds), max(errors)

    built, projector = timed(IpoptProjector, space)
    print(f"{'embedded: build and compile, once':34}{1e3 * built:12.2f}")
    measure("embedded: first solve, cold", projector.project, targets[:1])
    warm, warm_error = measure("embedded: warm", projector.project, targets[1:])
    random = np.random.default_rng(0)
    jumps = [
        eo.Point(
            random.permutation(target.rates.T).T, random.normal(0, 1, space.pairs) * target.demand
        )
        for target in targets[:20]
    ]
    _, jump_error = measure("embedded: unrelated targets", projector.project, jumps)
    plain, _ = measure(
        "executable: model built anew",
        lambda x: rebuilt_and_solved(space, x, executable),
        targets[:3],
    )
    by_files = IpoptProjector(space, ipopt=executable)
    _, file_error = measure("executable: --ipopt FILE", by_files.project, targets[:2])
    measure("closed form", theorem.project, targets)
    print(f"\nA warm projection is {plain / warm:.0f} times faster than a model built anew.")
    return 0 if plain >= 100 * warm and max(warm_error, jump_error, file_error) <= 1e-9 else 1


if __name__ == "__main__":
    sys.exit(main())
