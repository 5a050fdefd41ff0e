"""Derivatives from noisy values at uneven points."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, nan

import numpy as np

from edue_opt.problem.arrays import Floats

ChangeError = Callable[[int, int], float]
"""Of y from one point to another."""


def derivatives(x: Floats, y: Floats, change_error: ChangeError) -> tuple[Floats, Floats]:
    """dy/dx at each of the increasing ``x``, and its error.

    It is the slope of a parabola through three points. Its error is that of their changes, plus
    what a fourth point changes (or, of only three, what the third does). Near points magnify the
    noise and far ones miss the curvature, so ever wider spacings are tried, and the best is kept.
    Two points give a slope whose error is unknown.
    """
    found = np.full((2, len(x)), nan)
    if len(x) == 2:
        found[0] = (y[1] - y[0]) / (x[1] - x[0])
    for at in range(len(x) if len(x) > 2 else 0):
        tried, spacing = [], 0.99 * np.diff(x).min()
        while len(line := _spaced(x, at, spacing)) > 2:
            tried.append(_on_line(x, y, change_error, line, line.index(at)))
            spacing *= 2
        found[:, at] = min(tried, key=lambda pair: inf if np.isnan(pair[1]) else pair[1])
    return found[0], found[1]


def _spaced(x: Floats, at: int, spacing: float) -> list[int]:
    """The point ``at`` and up to three on each side, all at least ``spacing`` apart."""
    line = [at]
    for _ in range(3):
        below = int(np.searchsorted(x, x[line[0]] - spacing)) - 1
        above = int(np.searchsorted(x, x[line[-1]] + spacing, side="right"))
        line = [k for k in (below, *line, above) if 0 <= k < len(x)]
    return line


def _on_line(
    x: Floats, y: Floats, change_error: ChangeError, line: list[int], at: int
) -> tuple[float, float]:
    x, y = x[line], y[line]

    def windows(size: int, holding: range) -> list[range]:
        firsts = range(max(holding.stop - size, 0), min(holding.start, len(x) - size) + 1)
        return [range(first, first + size) for first in firsts]

    first = min(max(at - 1, 0), len(x) - 3)
    three = range(first, first + 3)
    weights = _weights(x[three], x[at])
    slope = weights @ (y[three] - y[at])
    others = windows(4, three) or windows(2, range(at, at + 1))
    bend = max(abs(_weights(x[own], x[at]) @ (y[own] - y[at]) - slope) for own in others)
    # The weights add up to zero, so the slope is a sum of changes from any one of the points.
    sizes = {line[k]: abs(weight) for k, weight in zip(three, weights, strict=True)}
    noise = min(sum(sizes[k] * change_error(base, k) for k in sizes if k != base) for base in sizes)
    return slope, float(noise + bend)


def _weights(x: Floats, at: float) -> Floats:
    """Of the values at ``x``, in the slope of their interpolating polynomial."""
    width = x[-1] - x[0]
    return np.linalg.inv(np.vander((x - at) / width, increasing=True))[1] / width
