"""From readings on many grids to Δt = 0.

A rung's mean reading is y = y* + (c + ε) Δt. The bias c is the same on all rungs. The noise ε comes
from where the rushes begin and end between grid points, which random phases make independent. So
y/Δt is a straight line in 1/Δt with even scatter, and least squares give y* with its error.
"""

from __future__ import annotations

import numpy as np
from scipy.special import stdtrit

from edue_opt.problem.arrays import Floats

CONFIDENCE = 0.99
FEWEST_POINTS = 4


def extrapolate(step_h: Floats, values: Floats) -> tuple[Floats, Floats]:
    """y* and the half-width of its interval, for ``values`` with a row for each step."""
    fineness = step_h.min() / step_h
    centred = fineness - fineness.mean()
    # Counting from one row keeps a constant reading exact.
    scaled = (values - values[-1]).T * fineness
    slope = (scaled * centred).sum(axis=-1) / (centred**2).sum()
    residuals = scaled - scaled.mean(axis=-1, keepdims=True) - slope[..., None] * centred
    freedom = len(step_h) - 2
    variance = (residuals**2).sum(axis=-1) / freedom / (centred**2).sum()
    return values[-1] + slope.T, stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance).T
