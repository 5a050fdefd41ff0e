"""Theorem 5.1, solved exactly.

The solution is h = [g − λ]₊, where each pair's costate λ is the root of

    Δt Σ [g − λ]₊ − q − λ/ω = 0          (a fixed pair has q = trips and 1/ω = 0)

Summing over any subset of the cells, without the [·]₊, gives a linear equation whose root is at
most λ. So cells below that root are unused and can be dropped, and once none is, the root is λ.
This is Newton's method on the costate (Michelot's algorithm): it ends, and has no tolerance.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from edue_opt.arrays import Floats, Indices
from edue_opt.errors import InputError
from edue_opt.kernel_cache import cached_compiler
from edue_opt.problem.projector import Projector
from edue_opt.problem.space import Point, Space

_kernel = cached_compiler([Path(__file__)], nogil=True)


class ClosedFormProjector(Projector):
    """The projection by equations (23) and (24), in time proportional to the cells."""

    name = "closed-form"

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._pair_of_path = np.ascontiguousarray(space.pair_of_path, np.int64)
        self._unit_weight = np.ones(space.pairs)

    def project(self, target: Point, weight: Floats | None = None) -> Point:
        weight = self._unit_weight if weight is None else weight
        return Point(
            *self._solve(target.rates, self.space.shape, self._pair_of_path, target.demand, weight)
        )

    def project_cells(
        self, cells: Indices, rates: Floats, demand: Floats, weight: Floats
    ) -> Floats:
        pair = self._pair_of_path[cells // self.space.time.steps]
        return self._solve(rates.reshape(-1, 1), (len(cells), 1), pair, demand, weight)[0].ravel()

    def _solve(
        self, g: Floats, shape: tuple[int, int], pair: Indices, q: Floats, omega: Floats
    ) -> tuple[Floats, Floats]:
        space = self.space
        g, q, omega = (np.ascontiguousarray(values, np.float64) for values in (g, q, omega))
        # Compiled code checks no bounds.
        if g.shape != shape or not q.shape == omega.shape == (space.pairs,):
            raise InputError(
                f"The target's rates, demands and weights have shapes {g.shape}, {q.shape} and "
                f"{omega.shape}. Give {shape} for the rates, and {(space.pairs,)} for the others."
            )
        if not ((omega > 0) | space.fixed).all():
            raise InputError(f"weight is {omega!r}. Give positive numbers.")
        softness = np.divide(1.0, omega, out=np.zeros(space.pairs), where=~space.fixed)
        h, q = np.empty_like(g), np.where(space.fixed, space.trips, q)
        return h, _project(g, pair, q, softness, space.time.step_h, h)


@_kernel
def _project(g: Floats, pair: Indices, q: Floats, softness: Floats, dt: float, h: Floats) -> Floats:
    """Fill ``h``, and return y(t_f). Each row of ``g`` belongs to one pair; softness is 1/ω."""
    (rows, columns), pairs = g.shape, len(q)
    row_top, top, level, departed = (
        np.empty(rows),
        np.empty(pairs),
        np.empty(pairs),
        np.empty(pairs),
    )
    start, end = np.empty(pairs, np.int64), np.empty(pairs, np.int64)
    for w in range(pairs):
        top[w], departed[w], end[w] = -np.inf, 0.0, 0
    for row in range(rows):
        w, row_top[row] = pair[row], _highest(g[row])
        top[w] = row_top[row] if row_top[row] > top[w] else top[w]
        end[w] += columns

    # g and λ are measured from the pair's highest g, so that a huge g loses no travellers.
    place = 0
    for w in range(pairs):
        start[w], end[w], place = place, place, place + end[w]
        level[w] = -(q[w] + top[w] * softness[w]) / (dt + softness[w])  # that cell's own root
    candidates = h.reshape(h.size)  # h is scratch until the levels are known
    for row in range(rows):
        w = pair[row]
        if row_top[row] - top[w] > level[w]:
            end[w] += _keep_above(g[row], top[w], level[w], candidates[end[w] :])
    for w in range(pairs):
        if end[w] > start[w]:
            wanted = q[w] + top[w] * softness[w]
            level[w] = _root(candidates[start[w] : end[w]], wanted, softness[w], dt)

    for row in range(rows):
        w = pair[row]
        departed[w] += dt * _positive_part(g[row], top[w], level[w], h[row])
    return departed


@_kernel
def _highest(values: Floats) -> float:
    highest = -np.inf
    for value in values:
        highest = value if value > highest else highest
    return highest


@_kernel
def _keep_above(values: Floats, top: float, level: float, kept: Floats) -> int:
    """Put each value − top that is above ``level`` at the front of ``kept``, and count them."""
    count = 0
    for value in values:
        kept[count] = value - top
        count += value - top > level
    return count


@_kernel
def _root(candidates: Floats, wanted: float, softness: float, dt: float) -> float:
    """Drop the candidates below the linear equation's root until none is."""
    while True:
        total = 0.0
        for value in candidates:
            total += value
        level = (dt * total - wanted) / (dt * len(candidates) + softness)
        left = _keep_above(candidates, 0.0, level, candidates)
        if not 0 < left < len(candidates):
            return level
        candidates = candidates[:left]


@_kernel
def _positive_part(g: Floats, top: float, level: float, h: Floats) -> float:
    """Set h = [g − top − level]₊, and return its sum. NaN stays NaN."""
    total = 0.0
    for k in range(len(g)):
        excess = (g[k] - top) - level
        h[k] = 0.0 if excess <= 0.0 else excess
        total += h[k]
    return total
