"""A quick measure of how far one grid's answer is from continuous time."""

from __future__ import annotations

import numpy as np

from edue_opt.loading.roads import build_roads
from edue_opt.methods.accuracy.ladder import most_steps, shifted
from edue_opt.methods.accuracy.sample import Effort, Pattern, solve_grid
from edue_opt.methods.readings import DEMAND, given_demands, readings
from edue_opt.methods.result import Result, Status
from edue_opt.methods.stopping import Halt
from edue_opt.problem.arrays import Floats

_GRIDS = ((1.9, 0.1), (1.9, 0.6), (2.3, 0.35), (2.3, 0.85))
"""How many times finer each is, and its phase."""


def grid_error(result: Result, max_seconds: float | None = None) -> Floats:
    """For each reading, twice its largest change on four shifted grids of about half the step.

    Such a grid keeps half of a first-order error, so its change is the other half. The errors are
    NaN if there can be no other grid, or one takes more than ``max_seconds``.
    """
    scenario, own = result.scenario, readings(result.loading, result.min_cost_h)
    time, unknown = scenario.time, np.full(own.shape, np.nan)
    if scenario.delay is not None or result.changed_model or result.status is Status.TIME_LIMIT:
        return unknown
    substeps = build_roads(scenario).substeps
    if max(finer for finer, _ in _GRIDS) * time.steps > most_steps(scenario, substeps):
        return unknown
    start, effort = Pattern.of(result), Effort(2e-3, max_seconds)
    grids = [shifted(time, time.step_h / finer, phase) for finer, phase in _GRIDS]
    try:
        others = [solve_grid(start, g, substeps, effort, (-1) ** k) for k, g in enumerate(grids)]
    except Halt:
        return unknown
    errors = 2 * np.max([np.abs(other.readings - own) for other in others], axis=0)
    errors[given_demands(scenario), DEMAND] = 0.0
    return errors
