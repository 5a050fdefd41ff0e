"""Whether the change from one point to the next means anything."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import isfinite

from edue_opt.sweeps.jumps import Jump
from edue_opt.sweeps.lines import Line, Measured

CLEAR, NOISE, JUMP = "clear", "within error", "jump"
UNSOLVED, UNKNOWN = "not converged", "error unknown"


def verdicts(line: Line, measured: Measured, jumps: Sequence[Jump]) -> list[str]:
    """One for each step along the line."""
    jumping, outcomes, y = {jump.rows for jump in jumps}, measured.outcomes, measured.heights

    def verdict(before: int, after: int) -> str:
        error = measured.change_error(before, after)
        if not (outcomes[before].is_equilibrium and outcomes[after].is_equilibrium):
            return UNSOLVED
        if (before, after) in jumping:
            return JUMP
        if not isfinite(error):
            return UNKNOWN
        return CLEAR if abs(y[after] - y[before]) > error + 1e-9 * abs(y[after]) else NOISE

    return [verdict(*step) for step in pairwise(line.rows)]
