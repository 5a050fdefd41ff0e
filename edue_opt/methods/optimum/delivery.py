"""What the optimum's tolls deliver, when travellers may leave at any time and queue."""

from __future__ import annotations

from dataclasses import replace
from math import isfinite

from edue_opt.display import with_error
from edue_opt.loading.loader import Loader
from edue_opt.methods.accuracy.sample import Effort, settle
from edue_opt.methods.accuracy.study import AccuracyStudy, Goal
from edue_opt.methods.extrapolation import FITTED_GRIDS
from edue_opt.methods.result import Result
from edue_opt.methods.waiting_pays import where_waiting_pays
from edue_opt.parallel.pool import Pool

_QUICK = Goal(0.002, totals_only=True, most_grids=FITTED_GRIDS)
_LEAST_SMOOTHING = 0.4
"""Under these tolls every time of the rush costs the same, which leaves plain steps adrift."""
_NOTICEABLE = 0.02
"""A loss of this share of the tolls' revenue is worth a warning."""


def steepness_warnings(optimum: Result) -> list[str]:
    """A warning, if a queue that began on a full road would feed itself."""
    loader = Loader(optimum.scenario)
    waits = loader.propagate(optimum.rates_vph).waits
    pays = where_waiting_pays(optimum.loading, loader, waits, roads_are_full=True)
    if pays is None or pays.link is None:
        return []
    return [
        f"The tolls fall too steeply to hold: {pays.cause}. Assumption A1 then fails, so a queue "
        "pays for itself, and travellers need not keep to the optimum."
    ]


def delivered_by(
    optimum: Result, smoothing: float, goal: Goal | None, pool: Pool, max_seconds: float | None
) -> Result:
    """The equilibrium under its tolls, with an answer for continuous time."""
    goal = replace(goal or _QUICK, from_own_grid=True, max_seconds=max_seconds)
    tolled = optimum.scenario.replace(smoothing=max(smoothing, _LEAST_SMOOTHING))
    settled = settle(tolled, optimum.rates_vph, Effort(goal.accuracy, max_seconds))
    return AccuracyStudy(settled, goal, pool).run()


def delivery_report(optimum: Result, delivered: Result) -> tuple[str, list[str]]:
    """A sentence for the optimum's message, and any warning."""
    answer, best = delivered.continuous, optimum.welfare.total
    assert answer is not None
    own = f"its own {best:z,.1f} on {optimum.scenario.time.steps:,} steps"
    if optimum.continuous is not None and isfinite(optimum.continuous.relative_error):
        best = optimum.continuous.welfare
        own = f"its own {with_error(best, optimum.continuous.welfare_error)}"
    if not isfinite(answer.relative_error):
        sentence = "What its tolls deliver could not be told."
        if answer.grids.steps.size:
            sentence = (
                f"Left to those tolls, travellers reach a welfare of "
                f"{answer.grids.welfare[-1]:z,.1f} on {answer.grids.steps[-1]:,} steps, "
                f"against {own}."
            )
        return sentence, [f"Under the optimum's tolls: {answer.message}"]
    sentence = (
        f"In continuous time its tolls deliver a welfare of "
        f"{with_error(answer.welfare, answer.welfare_error)}, against {own}."
    )
    loss = best - answer.welfare
    if loss - answer.welfare_error <= _NOTICEABLE * optimum.welfare.revenue:
        return sentence, []
    return sentence, [
        f"The tolls deliver {with_error(loss, answer.welfare_error)} less than the optimum. They "
        "hold it at the grid's points, but between them travellers find cheaper moments, and "
        "queue for those. More steps usually narrow the loss."
    ]
