"""Derivatives from noisy values at uneven points."""

from __future__ import annotations

from math import inf, nan

import numpy as np

from edue_opt.problem.arrays import Floats


def derivatives(x: Floats, y: Floats, error: Floats) -> tuple[Floats, Floats]:
    """dy/dx at each of the increasing ``x``, and its error.

    It is the slope of a parabola through three points. Its error is the points' own, plus what a
    fourth point changes (or, of only three, what the third does). Near points magnify the noise and
    far ones miss the curvature, so every first, second, fourth, … point is tried, and the best
    kept. Two points give a slope whose error is unknown.
    """
    found = np.full((2, len(x)), nan)
    if len(x) == 2:
        found[0] = (y[1] - y[0]) / (x[1] - x[0])
    for at in range(len(x) * (len(x) > 2)):
        strides = [2**k for k in range(len(x).bit_length())]
        lines = [slice(at % stride, None, stride) for stride in strides]
        tried = [
            _on_line(x[line], y[line], error[line], at // stride)
            for stride, line in zip(strides, lines, strict=True)
            if stride == 1 or len(x[line]) > 3
        ]
        found[:, at] = min(tried, key=lambda pair: inf if np.isnan(pair[1]) else pair[1])
    return found[0], found[1]


def _on_line(x: Floats, y: Floats, error: Floats, at: int) -> tuple[float, float]:
    def windows(size: int, holding: range) -> list[range]:
        firsts = range(max(holding.stop - size, 0), min(holding.start, len(x) - size) + 1)
        return [range(first, first + size) for first in firsts]

    first = min(max(at - 1, 0), len(x) - 3)
    three = range(first, first + 3)
    weights = _weights(x[three], x[at])
    slope = weights @ (y[three] - y[at])
    others = windows(4, three) or windows(2, range(at, at + 1))
    bend = max(abs(_weights(x[own], x[at]) @ (y[own] - y[at]) - slope) for own in others)
    return slope, float(np.linalg.norm(weights * error[three]) + bend)


def _weights(x: Floats, at: float) -> Floats:
    """Of the values at ``x``, in the slope of their interpolating polynomial."""
    width = x[-1] - x[0]
    return np.linalg.inv(np.vander((x - at) / width, increasing=True))[1] / width
