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
_KEPT, _PRIOR_RUNGS = 0.25, 3
"""A rung's mean usually keeps this share of the variance between its grids. If the rungs show less,
that expectation counts as so many more of them."""


def extrapolate(step_h: Floats, rungs: Floats) -> tuple[Floats, Floats]:
    """y* and the half-width of its interval, from readings of shape (rungs, 2, …)."""
    fineness, means = step_h.min() / step_h, rungs.mean(axis=1)
    centred = fineness - fineness.mean()
    # Counting from one rung keeps a constant reading exact.
    scaled = (means - means[-1]).T * fineness
    slope = (scaled * centred).sum(axis=-1) / (centred**2).sum()
    residuals = scaled - scaled.mean(axis=-1, keepdims=True) - slope[..., None] * centred
    freedom = len(step_h) - 2
    scatter = (residuals**2).sum(axis=-1) / freedom
    # A few rungs can line up by chance, and the search would stop just then.
    expected = _KEPT * (((rungs[:, 0] - rungs[:, 1]).T * fineness / 2) ** 2).mean(axis=-1)
    scatter += (expected - scatter).clip(0) * _PRIOR_RUNGS / (_PRIOR_RUNGS + freedom)
    standard_error = np.sqrt(scatter / (centred**2).sum()).T
    return means[-1] + slope.T, stdtrit(freedom, (1 + CONFIDENCE) / 2) * standard_error
