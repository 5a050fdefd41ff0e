"""When a run ends, and how that is explained."""

from __future__ import annotations

from dataclasses import dataclass

from edue_opt.errors import finite, one_of, whole
from edue_opt.methods.result import Result, Status

MISSED_RULE = "The paper's stopping rule was not met."
CUT_SHORT = "It was interrupted."


@dataclass(frozen=True)
class Limits:
    """The user's stopping rules."""

    gap: float
    stop: str = "gap"
    max_iterations: int | None = None
    max_seconds: float | None = None
    stall_rule: bool = True

    def __post_init__(self) -> None:
        finite("gap", self.gap, above=0)
        one_of("stop", self.stop, ("gap", "paper"))
        if self.max_iterations is not None:
            whole("max_iterations", self.max_iterations, at_least=0)
        if self.max_seconds is not None:
            finite("max_seconds", self.max_seconds, above=0)


class Halt(Exception):
    """Ends a run from within an iteration."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


def met_papers_rule(result: Result) -> bool:
    """Of a run with ``stop="paper"``. Its status cannot tell: any run within its gap converged."""
    return result.settings.get("stop") == "paper" and MISSED_RULE not in result.message


def was_interrupted(result: Result) -> bool:
    """Also of a run that was within its gap by then, and so converged."""
    messages = result.message + (result.continuous.message if result.continuous else "")
    return result.status is Status.INTERRUPTED or CUT_SHORT in messages


def smoothing_remark(smoothing: float, plain_gap: float) -> str:
    """What follows the gap of a smoothed run."""
    return (
        f"That gap is with a smoothing of {smoothing:g}. In the plain costs it is {plain_gap:.2e}."
    )


def smoothing_advice(smoothing: float) -> str:
    """For a run that has levelled off."""
    more = f"{3 * smoothing:g}" if smoothing >= 0.3 else "1"
    return f"Smoothing steadies the iterates: try --smoothing {more} (smoothing={more})."


def explain(status: Status, gap: float, limits: Limits, advice: str, has_levelled_off: bool) -> str:
    """Why the run ended, with the gap in every case."""
    reached = f"a gap of {gap:.2e}"
    short = f"The best point has {reached}, and the target is {limits.gap:g}."
    resume = "A new run can start from this result."
    if has_levelled_off:
        resume = f"The gap has hardly fallen in the second half of the run. {advice}"
    return {
        Status.CONVERGED: f"Converged to {reached}.",
        Status.PAPER_RULE: (
            f"The paper's stopping rule is met at {reached}, which misses the target of "
            f"{limits.gap:g}: a small step is not an equilibrium. Stop on the gap to get one."
        ),
        Status.CONSTRAINED: (
            f"The changed model's variational inequality is solved. It has {reached}: where the "
            "change binds, it keeps travellers from cheaper choices, so the ordinary gap stays."
        ),
        Status.STALLED: f"Stalled: the gap has stopped falling. {short} {advice}",
        Status.DIVERGED: f"Diverged: the iterates keep swinging widely. {short} {advice}",
        Status.ITERATION_LIMIT: f"Stopped at the iteration limit. {short} {resume}",
        Status.TIME_LIMIT: f"Stopped at the time limit. {short} {resume}",
        Status.INTERRUPTED: f"Interrupted. {short} {resume}",
        Status.PROJECTION_FAILED: f"A projection failed, and was not used. {short} {advice}",
    }[status]
