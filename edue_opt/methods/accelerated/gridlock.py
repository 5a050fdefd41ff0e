"""Keeping out of gridlock. Its costs are stand-ins, so no step can find the way out again."""

from __future__ import annotations

from math import inf

import numpy as np

from edue_opt.methods.accelerated.working_set import State
from edue_opt.methods.scales import with_demand
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Point


def thinned(scenario: Scenario, point: Point) -> Point:
    """Half-way to even departures, and with half of the elastic demand."""
    space = scenario.space
    even = with_demand(scenario, np.ones(space.shape), point.demand)
    kept = np.where(space.fixed, 0.5, 0.25)[space.pair_of_path, None]
    return space.point(kept * (point.rates + even.rates))


class Incumbent:
    """The point with the least excess cost so far, in hours.

    Steps can lead gradually into a jam in which every trip is very dear. The relative gap is small
    there, because it is divided by those costs, so the excess is compared in hours.
    """

    def __init__(self, point: Point, state: State, gap: float) -> None:
        self._keep(point, state, gap)
        self._tolerated_rise = 4.0

    def asks_for_restart(self, point: Point, state: State, gap: float) -> bool:
        """Whether to return here. Each time, a larger rise in cost is allowed afterwards."""
        dearer = state.mean_cost_h > self._tolerated_rise * self._mean_cost_h > 0
        if not self._locked and (state.locked or dearer):
            self._tolerated_rise *= 1.5
            return self._tolerated_rise < 1000
        if self._locked or _excess(state, gap) < self._excess_h:
            self._keep(point, state, gap)
        return False

    def _keep(self, point: Point, state: State, gap: float) -> None:
        self.point, self._locked = point, state.locked
        self._mean_cost_h, self._excess_h = state.mean_cost_h, _excess(state, gap)


def _excess(state: State, gap: float) -> float:
    return state.mean_cost_h * gap / (1 + gap) or inf
