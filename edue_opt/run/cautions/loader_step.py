"""The check of the loader's automatic step, which ends a run."""

from __future__ import annotations

from dataclasses import replace

from edue_opt.loading.loader import step_warnings
from edue_opt.run.result import Result, Status
from edue_opt.run.stopping import CUT_SHORT, Clock, was_cut_short

_NEAR_GAP = 0.05
"""Further from equilibrium, the gap is the larger error."""


def with_step_checked(result: Result, max_seconds: float | None) -> Result:
    """The result with any warning about the step. The check gives way to a limit and to Ctrl-C."""
    if was_cut_short(result) or result.status is Status.ITERATION_LIMIT:
        return result
    if not (result.relative_gap < _NEAR_GAP or result.changed_model):
        return result
    clock = Clock(None if max_seconds is None else max_seconds - result.seconds)
    if clock.seconds_left <= 0:
        return result
    with clock.catching_interrupts():
        found = step_warnings(result.loading, lambda: clock.seconds_left <= 0)
    return replace(
        result,
        message=f"{result.message} {CUT_SHORT}" if clock.was_interrupted else result.message,
        seconds=result.seconds + clock.seconds,
        warnings=(*result.warnings, *found),
    )
