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
from edue_opt.control.logit_form import LogitForm
from edue_opt.errors import InputError
from edue_opt.kernel_cache import cached_compiler
from edue_opt.problem.projector import Entropy, Projector
from edue_opt.problem.space import Point, Space

_kernel = cached_compiler([Path(__file__)], nogil=True)


class ClosedFormProjector(Projector):
    """The projection by equations (23) and (24), in time proportional to the cells."""

    name = "closed-form"

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._pair_of_path = np.ascontiguousarray(space.pair_of_path, np.int64)
        self._unit_weight = np.ones(space.pairs)
        self._has_profiles = space.choice is not None and bool(space.choice.given.any())
        self._logit_form: LogitForm | None = None

    def project(self, target: Point, weight: Floats | None = None) -> Point:
        weight = self._unit_weight if weight is None else weight
        if self._has_profiles:
            self._check(target.rates, self.space.shape, target.demand, weight)
            cells, g = np.arange(self.space.cells), np.ravel(target.rates)
            rates = self.project_cells(cells, g, target.demand, weight)
            return self.space.point(rates.reshape(self.space.shape))
        return Point(
            *self._solve(target.rates, self.space.shape, self._pair_of_path, target.demand, weight)
        )

    def project_cells(
        self, cells: Indices, rates: Floats, demand: Floats, weight: Floats
    ) -> Floats:
        if self._has_profiles:
            none = Entropy(np.zeros(len(demand)), np.zeros(len(demand)), np.zeros(len(cells)))
            return self.logit_step(cells, rates, demand, weight, none)
        pair = self._pair_of_path[cells // self.space.time.steps]
        return self._solve(rates.reshape(-1, 1), (len(cells), 1), pair, demand, weight)[0].ravel()

    def logit_step(
        self, cells: Indices, rates: Floats, demand: Floats, weight: Floats, entropy: Entropy
    ) -> Floats:
        if self._logit_form is None or self._logit_form.cells is not cells:
            self._logit_form = LogitForm(self.space, cells)
        self._check(rates, cells.shape, demand, weight)
        return self._logit_form(np.asarray(rates, float), *self._ending(demand, weight), entropy)

    def _solve(
        self, g: Floats, shape: tuple[int, int], pair: Indices, q: Floats, omega: Floats
    ) -> tuple[Floats, Floats]:
        g = np.ascontiguousarray(g, np.float64)
        self._check(g, shape, q, omega)
        h = np.empty_like(g)
        return h, _project(g, pair, *self._ending(q, omega), self.space.time.step_h, h)

    def _check(self, g: Floats, shape: tuple[int, ...], q: Floats, omega: Floats) -> None:
        """Compiled code checks no bounds."""
        shapes, pairs = [np.shape(each) for each in (g, q, omega)], (self.space.pairs,)
        if shapes != [shape, pairs, pairs]:
            raise InputError(
                f"The target's rates, demands and weights have shapes {shapes[0]}, {shapes[1]} and "
                f"{shapes[2]}. Give {shape} for the rates, and {pairs} for the others."
            )
        if not (np.greater(omega, 0) | self.space.fixed).all():
            raise InputError(f"weight is {omega!r}. Give positive numbers.")

    def _ending(self, q: Floats, omega: Floats) -> tuple[Floats, Floats]:
        """q and 1/ω, with a fixed pair's in their places."""
        space = self.space
        softness = np.divide(1.0, omega, out=np.zeros(space.pairs), where=~space.fixed)
        return np.where(space.fixed, space.trips, q).astype(np.float64, copy=False), softness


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
