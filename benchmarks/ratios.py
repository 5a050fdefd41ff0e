"""Speed as ratios, timed in turns in one run.

    python benchmarks/ratios.py [EARLIER_CHECKOUT]

First, sioux-falls to a gap of 1e-8 through Ipopt, against the closed form. Then whole commands,
start-up included; against the same commands in another checkout, if one is given.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import edue_opt as eo


def in_turns(tasks: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Each task's median time, after one turn that is not counted."""
    seconds: list[list[float]] = [[] for _ in tasks]
    for _ in range(repeats + 1):
        for task, own in zip(tasks, seconds, strict=True):
            began = time.perf_counter()
            task()
            own.append(time.perf_counter() - began)
    return [statistics.median(own[1:]) for own in seconds]


def projectors() -> None:
    """Ipopt's time includes building and compiling its Pyomo model."""
    solve = partial(eo.solve, eo.read_scenario("sioux-falls"), gap=1e-8)
    ipopt, theorem = in_turns([partial(solve, projector=p) for p in ("ipopt", "closed-form")], 7)
    print(f"Ipopt {ipopt:.2f} s, closed form {theorem:.2f} s: {ipopt / theorem:.1f} times")


def edue(checkout: Path, out: Path, words: Sequence[str]) -> None:
    """Run a command with the code of a checkout."""
    command = [sys.executable, "-m", "edue_opt", *words]
    environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
    subprocess.run(command, cwd=out, env=environment, check=True, capture_output=True)


def commands(checkouts: Sequence[Path]) -> None:
    """The ratio is the first checkout's time over the last one's."""
    with tempfile.TemporaryDirectory() as out:
        for line in ("--help", "solve sioux-falls --out run", "report run", "verify sioux-falls"):
            tasks = [partial(edue, checkout, Path(out), line.split()) for checkout in checkouts]
            times = in_turns(tasks, 3)
            ratio = f"  ratio {times[0] / times[-1]:.2f}" * (len(times) > 1)
            print(f"edue {line:28}", *(f"{each:6.2f} s" for each in times), ratio, flush=True)


if __name__ == "__main__":
    projectors()
    commands([Path(__file__).parent.parent, *map(Path, sys.argv[1:2])])
