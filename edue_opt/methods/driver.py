"""``solve``: the user's choices, checked and handed to the loop."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (a thread limit reaches only the libraries already loaded)
from threadpoolctl import threadpool_limits

from edue_opt.control.choice import make_projector
from edue_opt.errors import InputError, one_of
from edue_opt.methods.history import Progress
from edue_opt.methods.method import Method
from edue_opt.methods.registry import METHODS
from edue_opt.methods.result import Result
from edue_opt.methods.run import Run
from edue_opt.methods.start import Start
from edue_opt.methods.stopping import Limits
from edue_opt.problem.projector import Projector
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Space


def solve(
    scenario: Scenario,
    method: str | Method = "accelerated",
    *,
    projector: str | Projector | None = None,
    ipopt: str | os.PathLike[str] = "embedded",
    change_model: Callable[[Any], None] | None = None,
    gap: float | None = None,
    stop: str = "gap",
    max_iterations: int | None = None,
    max_seconds: float | None = None,
    start: Start | None = None,
    callback: Callable[[Progress], None] | None = None,
    autosave: Callable[[Result], None] | None = None,
    stall_rule: bool = True,
) -> Result:
    """Find an equilibrium. A run that falls short returns its best point, and says why.

    Args:
        scenario: The problem.
        method: "accelerated", "projection", "self-adaptive", "proximal", or a ``Method``.
        projector: "ipopt", "closed-form", "checked", or a ``Projector``. By default Ipopt, and the
            closed form above 50,000 path-time cells.
        ipopt: "embedded", "idaes", or the file of an Ipopt executable.
        change_model: Alters the Pyomo model in place before Ipopt gets it.
        gap: The target: by default 1e-6 for the accelerated method and 1e-3 for the paper's.
        stop: "gap", or "paper" for the method's own rule.
        max_iterations: An optional limit.
        max_seconds: An optional limit. Time spent compiling does not count.
        start: An earlier result, on any time grid, or departure rates of shape (paths, steps).
        callback: Gets a ``Progress`` after each iteration.
        autosave: Gets the best result so far every few minutes, as if interrupted there.
        stall_rule: False keeps a run going that makes no progress. Give it a limit too.
    """
    if not isinstance(method, Method):
        method = METHODS[one_of("method", method, METHODS)]()
    target = method.default_gap if gap is None else gap
    limits = Limits(target, stop, max_iterations, max_seconds, stall_rule)
    if isinstance(projector, Projector):
        _check_own(projector, scenario, ipopt != "embedded" or change_model is not None)

    def projector_for(space: Space) -> Projector:
        if isinstance(projector, Projector):
            return projector
        return make_projector(space, projector, ipopt=os.fspath(ipopt), change_model=change_model)

    run = Run(method, projector_for, limits, callback, autosave)
    # Threaded linear algebra rounds differently with each thread count.
    with threadpool_limits(1, "blas"), run.clock.catching_interrupts():
        return run.solve(scenario, start)


def _check_own(projector: Projector, scenario: Scenario, has_options: bool) -> None:
    if has_options:
        raise InputError("ipopt and change_model need a projector's name. Leave them or it out.")
    if scenario.find_paths:
        raise InputError("A Projector object serves one set of paths. Give the scenario its paths.")
    own, space = projector.space, scenario.space
    fields = ("pair_of_path", "fixed", "trips")
    same = all(np.array_equal(getattr(own, name), getattr(space, name)) for name in fields)
    if own.time != space.time or not same:
        raise InputError(
            "The projector was built for another scenario. Build it on scenario.space."
        )
