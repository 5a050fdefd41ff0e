"""The grids: ever finer, at random phases, and with the loader's step tied to their own."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil, floor, log2

import numpy as np

from edue_opt.loading.roads import MAX_LINK_STEPS, build_roads
from edue_opt.problem.limits import MAX_CELLS, MAX_STEPS
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.time_grid import TimeGrid

RUNGS_PER_HALVING = 4
FITTED_RUNGS = 4 * RUNGS_PER_HALVING
"""The fit forgets coarser rungs than these, whose error is not yet of first order."""
FEWEST_RUNGS = 2 * RUNGS_PER_HALVING
_FEWEST_STEPS, _FIRST_RUSH_STEPS = 32, 20
_MOST_CELLS = MAX_CELLS // 4
"""Several grids are in memory at once, and each may find more paths."""


@dataclass(frozen=True)
class Ladder:
    """A *rung* is two grids with the same Δt, half a step apart. Their errors largely cancel."""

    horizon: TimeGrid
    first_step_h: float
    substeps: int
    """Loader steps in an interval. It is constant, so the loader's error shrinks with Δt too."""
    height: int
    """The rungs that the size limits allow. Later ones repeat the finest, at other phases."""

    @classmethod
    def of(cls, scenario: Scenario, rush_steps: int) -> Ladder:
        """It starts near the scenario's own grid, and soon passes its loader's own step.

        It starts coarser if a typical pair's rush takes many ``rush_steps`` there.
        """
        if rush_steps > _FIRST_RUSH_STEPS:
            scenario = scenario.replace(steps=scenario.time.steps * _FIRST_RUSH_STEPS // rush_steps)
        time, roads = scenario.time, build_roads(scenario)
        substeps = ceil(roads.substeps / 4)
        finest_h = time.length_h / max(most_steps(scenario, substeps), 4 * _FEWEST_STEPS)
        first_h = min(time.step_h, 2 * substeps * roads.step_h, time.length_h / _FEWEST_STEPS)
        first_h = max(first_h, finest_h * 2 ** (FEWEST_RUNGS / RUNGS_PER_HALVING))
        height = floor(RUNGS_PER_HALVING * log2(first_h / finest_h) + 1e-9)
        return cls(time, first_h, substeps, height)

    def place(self, rung: int) -> int:
        """How many quarter halvings the rung lies above the first."""
        if rung < self.height:
            return rung
        return self.height - 1 - (rung - self.height) % min(FITTED_RUNGS, self.height)

    def grids(self, rung: int) -> list[TimeGrid]:
        """The rung's two grids."""
        jitter, phase = np.random.default_rng(rung).random(2)
        step_h = self.first_step_h / 2 ** ((self.place(rung) + jitter) / RUNGS_PER_HALVING)
        return [shifted(self.horizon, step_h, (phase + half) / 2) for half in (0, 1)]


def most_steps(scenario: Scenario, substeps: int) -> int:
    """What the size limits allow."""
    by_links = MAX_LINK_STEPS // (len(scenario.network.links) * substeps)
    return min(MAX_STEPS, _MOST_CELLS // len(scenario.paths), by_links)


def shifted(horizon: TimeGrid, step_h: float, phase: float) -> TimeGrid:
    """The longest grid within the horizon that starts the share ``phase`` of a step late."""
    start_h = horizon.start_h + phase * step_h
    steps = floor((horizon.end_h - start_h) / step_h)
    return TimeGrid(start_h, start_h + steps * step_h, steps)
