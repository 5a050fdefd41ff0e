"""Filtered steps for a smoothed problem. Their number hardly grows as the grid gets finer.

They differ from those of ``filtered`` in two ways. The estimate is of each path's cost, not of each
queue's wait: queues in series trade waits, with delays that make steps on a fine grid circle, while
their sum stays the integral of the inflow. And a pair's step is α = τ s C / Δt, which the queues
answer alike on every grid and in every network, so that the gain need not adapt.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from edue_opt.kernel_cache import cached_compiler
from edue_opt.methods.accelerated.anchor import Anchor
from edue_opt.methods.accelerated.reflected import CostOracle, StepSize, reflect
from edue_opt.methods.accelerated.working_set import State, WorkingSet
from edue_opt.problem.arrays import Floats

_kernel = cached_compiler([Path(__file__)], nogil=True, error_model="numpy")

_GAIN = 0.85
_FIRST_TAU, _GREATEST_TAU = 0.07, 0.3
_RATIO_LIMIT, _EXTRA_GROWTH = 0.3, 0.1


class SmoothedSteps(CostOracle):
    """Rounds of such steps. The estimate covers every interval of the working set's paths."""

    gain = _GAIN

    def __init__(self) -> None:
        bounds = 1e-3 * _FIRST_TAU, _GREATEST_TAU
        self.step_size = StepSize(_FIRST_TAU, *bounds, _RATIO_LIMIT, _EXTRA_GROWTH, True)
        self.forget()

    def forget(self) -> None:
        """The point was moved by other means, so the estimate starts afresh from its costs."""
        self._row_of: dict[tuple[int, bytes], int] = {}
        self._before_h = self._latest_h = np.zeros((0, 0))

    def round(
        self, cells: WorkingSet, state: State, size: Floats, steps: int, anchor: Anchor | None
    ) -> State:
        """Take some steps. The costs of the state returned are the filtered ones."""
        steepest = np.where(cells.steepest_slope > 0, cells.steepest_slope, 1.0)
        size = cells.operator.scenario.smoothing / steepest
        return reflect(cells, state, size, self.step_size, steps, anchor, self)

    def begin(self, cells: WorkingSet, state: State) -> tuple[State, Floats]:
        assert state.flows is not None and cells.operator.loader is not None
        steps = cells.space.time.steps
        paths, row = np.unique(cells.cells // steps, return_inverse=True)
        self._price = cells.operator.loader.pricing(paths)
        self._places = row * steps + cells.cells % steps
        # Paths may have been added or dropped since the last round.
        names = cells.operator.scenario.paths.select(paths).identities()
        known = np.array([self._row_of.get(name, -1) for name in names], int)
        before_h = self._price(state.flows.waits)
        latest_h = before_h.copy()
        if (is_known := known >= 0).any():
            before_h[is_known] = self._before_h[known[is_known]]
            latest_h[is_known] = self._latest_h[known[is_known]]
        self._row_of = {name: row for row, name in enumerate(names)}
        self._before_h, self._latest_h = before_h, latest_h
        cost_h = latest_h.take(self._places)
        filtered = State(state.rates, cells.smoothed(state.rates, cost_h), state.flows)
        return filtered, cost_h - before_h.take(self._places)

    def load(self, cells: WorkingSet, rates: Floats) -> State:
        flows = cells.propagate(rates)
        self._trial_h = self._price(flows.waits)
        _follow(self._latest_h, self._trial_h, self.gain)
        return State(rates, cells.smoothed(rates, self._trial_h.take(self._places)), flows)

    def accept(self, move: Floats) -> bool:
        self._before_h, self._latest_h = self._latest_h, self._trial_h
        return True


@_kernel
def _follow(estimate: Floats, observed: Floats, gain: float) -> None:
    """Overwrite ``observed`` with the next estimate: d_k = λ (d_{k−1} + e_k − e_{k−1})."""
    for path in range(len(estimate)):
        carried = 0.0
        for k in range(estimate.shape[1]):
            error = observed[path, k] - estimate[path, k]
            move = gain * (carried + error)
            carried = move - error if abs(move - error) > 1e-100 else 0.0
            observed[path, k] = estimate[path, k] + move
