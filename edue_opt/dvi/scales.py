"""The step size and the gap, which follow from how steep F is."""

from __future__ import annotations

from typing import Any

import numpy as np

from edue_opt.arrays import Floats
from edue_opt.dvi.problem import Dvi, DviOperator
from edue_opt.errors import InputError
from edue_opt.methods.defaults import default_step, feasible_diameter
from edue_opt.methods.self_adaptive import effective_part

_NEAR, _POWER_STEPS = 1e-3, 4
_LONGEST = 1e3
"""α‖F‖ is at most this times ‖X‖, or rounding would swamp the projection."""
_LEAST_SIZE = 1e-6


class Scales:
    """α = 0.7/L, with L the steepest secant of F from a start; and the gap that goes with it."""

    def __init__(self, operator: DviOperator, start: Floats, f: Floats) -> None:
        self._operator, space = operator, operator.space
        self.first_size = space.size(start) or space.size(np.ones(len(start)))
        far = [self._secant(start, f, -f, share * self.first_size)[0] for share in (1.0, 0.1)]
        self._measured_at = np.full(len(start), np.inf)
        self.measure_at(start, f, max(far))
        self.first_alpha = self.alpha
        self._size_of_f = max(space.norm(f), self.first_size / self.alpha)

    def measure_at(self, x: Floats, f: Floats, steepest: float = 0.0) -> None:
        """Take α from the neighbourhood of ``x``, by the power method."""
        space = self._operator.space
        size = (
            max(space.size(x), _LEAST_SIZE * self.first_size) if space.size(x) else self.first_size
        )
        if space.size(x - self._measured_at) < _NEAR * size:
            return
        self._measured_at = x
        direction = np.random.default_rng(0).normal(1.0, 1.0, len(x))
        for _ in range(_POWER_STEPS):
            slope, change = self._secant(x, f, direction, _NEAR * size)
            steepest, direction = max(steepest, slope), change if slope else -direction
        self.alpha = 1 / (max(steepest / 0.7, space.norm(f) / (_LONGEST * size)) or 1.0)

    def gap(self, x: Floats, f: Floats) -> float:
        """The natural residual ‖X − P[X − αF]‖, as a share of ‖X‖.

        Iterates that run away would make that small, so it is also taken as a share of α times
        the size of F. And a solution may be zero, so ‖X‖ has a floor.
        """
        space = self._operator.space
        if not np.isfinite(f).all():
            return np.inf
        residual = space.norm(x - space.projector.project(x - self.alpha * f))
        size = max(space.size(x), _LEAST_SIZE * self.first_size)
        size = min(size, self.alpha * max(self._size_of_f, space.norm(f)))
        return residual / max(size, residual) if residual else 0.0

    def _secant(self, x: Floats, f: Floats, towards: Floats, length: float) -> tuple[float, Floats]:
        """‖ΔF‖/‖ΔX‖ over a step within the feasible set, and ΔF. It is 0 if there is none."""
        space = self._operator.space
        other = space.projector.project(x + length / (space.norm(towards) or 1.0) * towards)
        if (moved := space.norm(other - x)) < 1e-6 * length:
            return 0.0, 0 * f
        change = self._operator(other) - f
        return (space.norm(change) / moved, change) if np.isfinite(change).all() else (0.0, 0 * f)


class ScaledOperator(DviOperator):
    """F, with the scales of one run."""

    scales: Scales


@default_step.register
def _default_step(operator: ScaledOperator, start: Any) -> float:
    return operator.scales.first_alpha


@feasible_diameter.register
def _diameter(operator: DviOperator) -> float:
    """That of the variables' bounds."""
    space, nearest = operator.space, operator.space.projector.nearest
    width = (nearest.upper - nearest.lower)[space.normed]
    for j in space.normed[np.isinf(width)]:
        raise InputError(f"{space.variables[j].name} is unbounded. With delta, give diameter too.")
    return float(np.sqrt(space.weight[space.normed] @ width**2))


@effective_part.register
def _effective_part(space: Dvi, x: Any, d: Any) -> Any:
    """What a projection leaves of the direction."""
    return x - space.projector.project(x - d)
