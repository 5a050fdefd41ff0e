"""One point of a sweep: solving it, and what the tables need of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import isfinite, nan
from typing import Any

import numpy as np

from edue_opt.methods.accuracy.study import quick_answer
from edue_opt.methods.continuous import series_of, tables_of
from edue_opt.methods.driver import solve
from edue_opt.methods.extrapolation import Series
from edue_opt.methods.readings import COLUMNS, DEMAND, given_demands, readings
from edue_opt.methods.result import Result, Status
from edue_opt.methods.stopping import was_interrupted
from edue_opt.problem.arrays import Floats
from edue_opt.problem.scenario import Scenario

FAILED, NOT_RUN, INACCURATE = "failed", "not-run", "accuracy-not-reached"


def _unknown() -> Floats:
    return np.full((1, len(COLUMNS)), nan)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The values and errors are laid out as ``readings`` are."""

    status: str
    message: str = ""
    relative_gap: float = nan
    pairs: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    values: Floats = field(default_factory=_unknown)
    errors: Floats = field(default_factory=_unknown)
    folder: str = ""
    """Where its result is kept, within the sweep's folder."""
    series: Series | None = None
    """The grids behind its errors."""

    @property
    def succeeded(self) -> bool:
        """Whether it met its gap, and any accuracy."""
        return self.status == Status.CONVERGED

    @property
    def is_equilibrium(self) -> bool:
        """Whether its errors can be trusted, however wide they are."""
        return self.status in (Status.CONVERGED, INACCURATE)


def solve_point(scenario: Scenario, options: dict[str, Any]) -> tuple[Outcome, Result]:
    """The task of a worker. With no accuracy, the errors are those of the scenario's own grid."""
    result = solve(scenario, workers=1, **options)
    if was_interrupted(result):
        raise KeyboardInterrupt
    status, message, answer = str(result.status), result.message, result.continuous
    if answer is None:
        values = readings(result.loading, result.min_cost_h)
        answer = quick_answer(result, options.get("max_seconds"))
        errors = np.full(values.shape, nan)
        if answer is not None and isfinite(answer.relative_error):
            limit, unknown = tables_of(answer)
            errors = np.abs(values - limit) + unknown
            errors[given_demands(scenario), DEMAND] = 0.0
    else:
        values, errors = tables_of(answer)
        if result.converged and not answer.reached:
            status, message = INACCURATE, answer.message
    facts = result.relative_gap, scenario.demand.labels, result.warnings
    series = None if answer is None else series_of(answer)
    return Outcome(status, message, *facts, values, errors, series=series), result
