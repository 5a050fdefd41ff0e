"""How far a point is from equilibrium on the scenario's own paths."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from edue_opt.problem.arrays import Floats
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Point


@dataclass(frozen=True, eq=False)
class GapSums:
    """The sums behind a gap, by pair. Each takes a pass over all cells, so they are shared."""

    travelling: Floats
    spent_h: Floats
    least_h: Floats
    gap: float

    @classmethod
    def of(cls, scenario: Scenario, point: Point, cost_h: Floats) -> GapSums:
        """Of a point whose costs are ``cost_h``."""
        space, rates = scenario.space, point.rates
        travelling, spent_h = space.integral(rates), space.spent(rates, cost_h)
        least_h = space.least(cost_h)
        return cls(travelling, spent_h, least_h, scenario.gap_of_sums(travelling, spent_h, least_h))

    @property
    def paid_h(self) -> Floats:
        """What each pair's mean traveller pays; the least cost where there is none."""
        paid_h = self.least_h.copy()
        return np.divide(self.spent_h, self.travelling, out=paid_h, where=self.travelling > 0)


def smoothing_spent(scenario: Scenario, rates: Floats) -> Floats:
    """The smoothing term, summed over each pair's travellers."""
    if not scenario.smoothing:
        return np.zeros(scenario.space.pairs)
    return scenario.space.spent(rates, scenario.smoothing_slope[:, None] * rates)
