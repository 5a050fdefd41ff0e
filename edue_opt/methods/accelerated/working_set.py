"""The cells that matter for now: those in use, and those nearly as cheap as the best."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edue_opt.arrays import Floats, Indices, sum_by
from edue_opt.loading.compiled import in_threads
from edue_opt.loading.delays import Waits
from edue_opt.loading.loader import Flows, own_costs
from edue_opt.methods.operator import Operator
from edue_opt.problem.projector import Projector
from edue_opt.problem.space import Point, Space

_JAMMING_RISE = 1.5
"""One step that multiplies the mean cost by this has all but locked the network."""
_SLOPES_EVERY_STEP = 50
"""Up to this many pairs, a user's Θ is linearised anew at every step."""
_WORTH_A_THREAD = 200_000
"""In a loading of less work, Python's share of the time leaves threads nothing to gain."""


@dataclass(frozen=True, eq=False)
class State:
    """Departure rates on the cells, and their costs with any smoothing term."""

    rates: Floats
    cost_h: Floats
    flows: Flows | None = None
    """None with a user's own Ψ."""

    @property
    def locked(self) -> bool:
        """In gridlock, costs are only stand-ins."""
        return self.flows is not None and self.flows.locked

    @cached_property
    def mean_cost_h(self) -> float:
        """What the average traveller pays; 0 if there is none."""
        return float(self.rates @ self.cost_h / (self.rates.sum() or 1.0))

    def jams(self, before: State) -> bool:
        """Whether, since ``before``, the network has locked or all but."""
        return not before.locked and (
            self.locked or self.mean_cost_h > _JAMMING_RISE * before.mean_cost_h > 0
        )


class WorkingSet:
    """Loads, prices and projects on some cells, with h = 0 on all others."""

    def __init__(
        self, operator: Operator, projector: Projector, cells: Indices, demand: Floats
    ) -> None:
        self.operator, self.projector, self.cells = operator, projector, cells
        self.space, self.demand = operator.space, operator.scenario.demand
        self._path, self._interval = np.divmod(cells, self.space.time.steps)
        self.pair = self.space.pair_of_path[self._path]
        self._slope = self.demand.slope(demand)
        self._coupling = self.demand.coupling(demand)
        self.smoothing_slope = operator.scenario.smoothing_slope[self._path]
        self.steepest_slope = np.zeros(self.space.pairs)
        if operator.scenario.smoothing:
            np.maximum.at(self.steepest_slope, self.pair, self.smoothing_slope)
        self.work = self.space.cells
        """Roughly the arithmetic of one loading."""
        if operator.loader is not None:
            self._timetable = operator.loader.timetable(cells)
            steps = self.space.time.steps * operator.loader.roads.substeps
            self.work = steps * self._timetable.layout.work

    def __len__(self) -> int:
        return len(self.cells)

    def total(self, values: Floats) -> Floats:
        """The sum over each pair's cells."""
        return sum_by(self.pair, values, self.space.pairs)

    def travelling(self, rates: Floats) -> Floats:
        """Q."""
        return self.space.time.step_h * self.total(rates)

    def point(self, rates: Floats) -> Point:
        """The same rates in the whole space."""
        whole = np.zeros(self.space.shape)
        whole.put(self.cells, rates)
        return Point(whole, self.travelling(rates))

    def load(self, rates: Floats) -> State:
        """One loading."""
        self.operator.count(1)
        return self._load(rates)

    def _load(self, rates: Floats) -> State:
        if self.operator.loader is None:
            cost_h = own_costs(self.operator.scenario, self.point(rates).rates)
            return State(rates, self.smoothed(rates, cost_h.take(self.cells)))
        flows = self.operator.propagate(rates, self._timetable)
        return State(rates, self.smoothed(rates, self.price(flows.waits)), flows)

    def price(self, waits: Waits) -> Floats:
        """The cells' plain costs at these waits."""
        assert self.operator.loader is not None
        return self.operator.loader.cell_costs(waits, self._path, self._interval)

    def smoothed(self, rates: Floats, cost_h: Floats) -> Floats:
        """The costs with the smoothing term of these rates."""
        if not self.operator.scenario.smoothing:
            return cost_h
        return cost_h + self.smoothing_slope * rates

    def plain_change(self, before: State, after: State) -> Floats:
        """How the costs changed, without the smoothing term."""
        change = after.cost_h - before.cost_h
        if self.operator.scenario.smoothing:
            change -= self.smoothing_slope * (after.rates - before.rates)
        return change

    def damped(self, step: Floats) -> Floats:
        """The explicit step that equals ``step`` taken implicitly in the smoothing term.

        The term then puts no limit on ``step``. A pair goes by its path with the steepest term.
        """
        if not self.operator.scenario.smoothing:
            return step
        return step / (1 + step * self.steepest_slope)

    def propagate(self, rates: Floats) -> Flows:
        """One loading, not yet priced."""
        self.operator.count(1)
        return self.operator.propagate(rates, self._timetable)

    def jacobian(self, state: State, nudge: Floats) -> Floats:
        """∂Ψ/∂h by forward differences: a loading for each cell."""
        transposed = np.empty((len(self), len(self)))
        ours = self.operator.loader is not None

        def fill(cells: Indices) -> None:
            for cell in cells:
                self.operator.checkpoint()
                nudged = state.rates.copy()
                nudged[cell] += nudge[cell]
                transposed[cell] = (self._load(nudged).cost_h - state.cost_h) / nudge[cell]

        self.operator.count(len(self))
        threaded = ours and self.work > _WORTH_A_THREAD
        in_threads(fill, np.array_split(np.arange(len(self)), 8), pays=threaded)
        return transposed.T

    def project(self, rates: Floats, cost_h: Floats, step: Floats) -> Floats:
        """One projection step from ``rates``, with a ``step`` α for each pair and Θ implicit.

        With Θ ≈ intercept − slope·Q, that is appendix C's problem for g = h − αΨ, q =
        intercept/slope and ω = α·slope. Cross slopes are added to a pair's own, as a damper.
        """
        travelling, demand = self.travelling(rates), self.demand
        if demand.custom_inverse is not None and len(demand) <= _SLOPES_EVERY_STEP:
            self._slope = demand.slope(travelling)
        weight = np.maximum(step * (self._slope + self._coupling), 1e-9)
        target = travelling + step * demand.inverse(travelling) / weight
        pulled = rates - step[self.pair] * cost_h
        return self.projector.project_cells(self.cells, pulled, target, weight)

    def reference_cost(self, state: State) -> Floats:
        """What each pair's trips should cost: Θ, or for a fixed pair the mean that it pays."""
        total = self.total(state.rates)
        mean = self.total(state.rates * state.cost_h) / np.where(total > 0, total, 1.0)
        theta = self.demand.inverse(self.space.time.step_h * total)
        return np.where(self.space.fixed, mean, theta)

    def residual(self, state: State, step: Floats) -> float:
        """‖min(h/α, Ψ − v)‖, weighted by α: the natural residual, smoother than the gap."""
        alpha = step[self.pair]
        excess = np.minimum(
            state.rates / alpha, state.cost_h - self.reference_cost(state)[self.pair]
        )
        return float(np.sqrt(alpha @ excess**2))


def choose_cells(
    space: Space, rates: Floats, cost_h: Floats, least_h: Floats, margin: float
) -> Indices:
    """The cells in use, and those within the share ``margin`` of their pair's least cost."""
    bound_h = least_h + margin * np.abs(least_h)
    return np.flatnonzero((rates > 0) | (cost_h <= bound_h[space.pair_of_path, None]))
