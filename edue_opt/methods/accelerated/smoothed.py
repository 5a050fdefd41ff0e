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
from edue_opt.loading.delays import Waits
from edue_opt.loading.loader import Loader
from edue_opt.methods.accelerated.anchor import Anchor
from edue_opt.methods.accelerated.reflected import CostOracle, StepSize, reflect
from edue_opt.methods.accelerated.working_set import State, WorkingSet
from edue_opt.problem.arrays import Floats, Indices

_kernel = cached_compiler([Path(__file__)], nogil=True, error_model="numpy")

_GAIN = 0.85
_LEAD = 8
"""Within a round, a queue may come to begin so many intervals sooner."""
_FIRST_TAU, _GREATEST_TAU = 0.07, 0.3
_STEADY_GAIN, _STEADY_GREATEST_TAU, _STEADY_ANCHOR = 0.7, 1.0, (0.5, 10.0)
_RATIO_LIMIT, _EXTRA_GROWTH = 0.3, 0.1


class SmoothedSteps(CostOracle):
    """Rounds of such steps.

    A path's estimate runs from when it last had no queue to its last cell in the working set. The
    filter needs that beginning, where the error is zero, and nothing before it.
    """

    def __init__(self) -> None:
        bounds = 1e-3 * _FIRST_TAU, _GREATEST_TAU
        self.step_size = StepSize(_FIRST_TAU, *bounds, _RATIO_LIMIT, _EXTRA_GROWTH, True)
        self._number_of: dict[tuple[int, bytes], int] = {}
        """A number for each path, which outlives a change of the path set."""
        self._gain = _GAIN
        self._anchor: Anchor | None = None
        self.forget()

    def steady(self) -> None:
        """The steps circle, as they do where the term is weak. Longer ones with a pull do not."""
        if self._anchor is None:
            self._gain, self.step_size.greatest = _STEADY_GAIN, _STEADY_GREATEST_TAU
            self._anchor = Anchor(*_STEADY_ANCHOR)

    def forget(self) -> None:
        """The point was moved by other means, so the estimate starts afresh from its costs."""
        self._keys: Indices = np.zeros(0, np.int64)
        self._before_h = self._latest_h = np.zeros(0)
        self._anchor = self._anchor and Anchor(*_STEADY_ANCHOR)

    def round(self, cells: WorkingSet, state: State, steps: int) -> State:
        """Take some steps. The costs of the state returned are the filtered ones."""
        steepest = np.where(cells.steepest_slope > 0, cells.steepest_slope, 1.0)
        size = cells.operator.scenario.smoothing / steepest
        if self._anchor is not None:
            self._anchor.carry_to(cells.cells)
        return reflect(cells, state, size, self.step_size, steps, self._anchor, self)

    def begin(self, cells: WorkingSet, state: State) -> tuple[State, Floats]:
        loader, steps = cells.operator.loader, cells.space.time.steps
        assert state.flows is not None and loader is not None
        paths, first, end = _spans(loader, state.flows.waits, *np.divmod(cells.cells, steps))
        row, interval = np.nonzero((first <= np.arange(steps)) & (np.arange(steps) < end))
        self._cells = paths[row], interval
        self._places = np.searchsorted(paths[row] * steps + interval, cells.cells)

        names = loader.scenario.paths.select(paths).identities()
        numbers = np.array(
            [self._number_of.setdefault(n, len(self._number_of)) for n in names], int
        )
        keys = numbers[row] * steps + interval
        _, old, new = np.intersect1d(self._keys, keys, assume_unique=True, return_indices=True)
        before_h = loader.cell_costs(state.flows.waits, *self._cells)
        latest_h = before_h.copy()
        before_h[new], latest_h[new] = self._before_h[old], self._latest_h[old]
        self._keys, self._before_h, self._latest_h = keys, before_h, latest_h
        cost_h = latest_h[self._places]
        filtered = State(state.rates, cells.smoothed(state.rates, cost_h), state.flows)
        return filtered, cost_h - before_h[self._places]

    def load(self, cells: WorkingSet, rates: Floats) -> State:
        assert cells.operator.loader is not None
        flows = cells.propagate(rates)
        self._trial_h = cells.operator.loader.cell_costs(flows.waits, *self._cells)
        _follow(self._cells[0], self._latest_h, self._trial_h, self._gain)
        return State(rates, cells.smoothed(rates, self._trial_h[self._places]), flows)

    def accept(self, move: Floats) -> bool:
        self._before_h, self._latest_h = self._latest_h, self._trial_h
        return True


def _spans(
    loader: Loader, waits: Waits, path: Indices, interval: Indices
) -> tuple[Indices, Indices, Indices]:
    """The paths of some sorted cells, and as columns, where each one's estimate begins and ends."""
    paths, firsts, counts = np.unique(path, return_index=True, return_counts=True)
    first, end = interval[firsts, None], interval[firsts + counts - 1, None] + 1
    earlier = np.arange(first.max())
    is_free = (loader.path_waits(waits, paths, earlier + 1.0) == 0) & (earlier < first - _LEAD)
    return paths, np.where(is_free, earlier, 0).max(axis=1, initial=0, keepdims=True), end


@_kernel
def _follow(path: Indices, estimate: Floats, observed: Floats, gain: float) -> None:
    """Overwrite ``observed`` with the next estimate: d_k = λ (d_{k−1} + e_k − e_{k−1})."""
    carried = 0.0
    for cell in range(len(path)):
        if cell > 0 and path[cell] != path[cell - 1]:
            carried = 0.0
        error = observed[cell] - estimate[cell]
        move = gain * (carried + error)
        carried = move - error if abs(move - error) > 1e-100 else 0.0
        observed[cell] = estimate[cell] + move
