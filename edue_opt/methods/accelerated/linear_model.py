"""The equilibrium of Ψ and Θ linearised at a point, on a working set."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from edue_opt.arrays import Floats
from edue_opt.methods.accelerated.working_set import State, WorkingSet

_DIFFERENCE_STEP = 1e-7
"""The relative step of the finite differences."""
_MAX_ITERATIONS = 30
_TOLERANCE = 1e-4
"""Of the residual at the start: the model is no better than that."""


class LinearModel:
    """The unknowns are Δh/α and Δv. All are in hours, whatever the problem's scale."""

    def __init__(self, cells: WorkingSet, state: State, step: Floats, size: Floats) -> None:
        self._cells, self._state, self._step = cells, state, step
        space, n, alpha = cells.space, len(cells), step[cells.pair]
        travelling, cell, pair = cells.travelling(state.rates), np.arange(n), np.arange(space.pairs)
        nudge = _DIFFERENCE_STEP * np.maximum(state.rates, size[cells.pair] / space.time.length_h)

        matrix = np.zeros((n + space.pairs, n + space.pairs))
        matrix[:n, :n] = cells.jacobian(state, nudge) * alpha
        matrix[cell, n + cells.pair] = -1.0
        # An elastic pair has Δv + slopes·ΔQ = 0, and a fixed pair ΔQ = 0.
        own = np.where(space.fixed, 1 / step, cells.demand.slope(travelling))
        slopes = np.diag(own) + cells.demand.cross_slopes(travelling).toarray()
        matrix[n:, :n] = slopes[:, cells.pair] * (space.time.step_h * alpha)
        matrix[n + pair, n + pair] = np.where(space.fixed, 1e-14, 1.0)
        self._matrix, self._reference_h = matrix, cells.reference_cost(state)
        excess_h = state.cost_h - self._reference_h[cells.pair]
        self._value = np.concatenate([excess_h, np.zeros(space.pairs)])

    def cost_change(self, move: Floats) -> Floats:
        """What the model expects of a move."""
        n = len(move)
        return self._matrix[:n, :n] @ (move / self._step[self._cells.pair])

    def solution(self, sigma: float) -> Floats | None:
        """The equilibrium with σ Δh/α added to the costs. The projector puts it into Λ exactly."""
        cells, rates, n = self._cells, self._state.rates, len(self._cells)
        alpha, matrix = self._step[cells.pair], self._matrix.copy()
        matrix[np.arange(n), np.arange(n)] += sigma
        change = solve_complementarity(
            matrix, rates / alpha, self._value, cells.operator.checkpoint
        )
        if change is None:
            return None
        cost_h = self._state.cost_h + matrix[:n, :n] @ change[:n]
        return cells.project(rates + alpha * change[:n], cost_h, self._step)


def solve_complementarity(
    matrix: Floats, start: Floats, value: Floats, checkpoint: Callable[[], None]
) -> Floats | None:
    """By Mehrotra's interior point, the change d with which, for w = ``value`` + ``matrix`` d,

        0 ≤ start + d ⊥ w ≥ 0     in the first len(start) entries,
        w = 0                     in the others, where d is free.

    None if it is not found, which can happen since the matrix need not be monotone.
    """
    n, diagonal = len(start), np.arange(len(start))
    residual = np.concatenate([np.minimum(start, value[:n]), value[n:]])
    spread = 3 * np.sqrt(np.mean(residual**2))
    if spread == 0:
        return np.zeros(len(value))
    # A centred start, as far from the boundary as the given point is from a solution.
    larger = (np.abs(start - value[:n]) + np.hypot(start - value[:n], 2 * spread)) / 2
    x = np.where(start > value[:n], larger, spread**2 / larger)
    slack = spread**2 / x
    change = np.concatenate([x - start, np.zeros(len(value) - n)])

    for _ in range(_MAX_ITERATIONS):
        checkpoint()
        w = value + matrix @ change
        error = np.linalg.norm(np.concatenate([np.minimum(x, w[:n]), w[n:]]))
        if error <= _TOLERANCE * np.linalg.norm(residual):
            return change
        system = np.array(matrix, order="F")
        system[diagonal, diagonal] += slack / x
        factors, pivots, singular = dgetrf(system, overwrite_a=True)
        if singular or not np.isfinite(error):
            return None

        centring, length = np.zeros(n), 1.0
        for corrector in (False, True):
            right = -w
            right[:n] += centring / x
            direction = dgetrs(factors, pivots, right)[0]
            dx = direction[:n]
            d_slack = (centring - slack * dx) / x - slack
            room = 1 / max((-dx / x).max(), (-d_slack / slack).max(), 1e-9)
            length = min(0.99 * room if corrector else room, 1.0)
            if not corrector:
                shrink = (x + length * dx) @ (slack + length * d_slack) / (x @ slack)
                centring = min(shrink, 1.0) ** 3 * (x @ slack) / n - length * dx * d_slack
        if length < 1e-4:
            return None
        x, slack, change = x + length * dx, slack + length * d_slack, change + length * direction
    return None
