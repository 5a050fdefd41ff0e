"""Climbing the ladder of grids until the errors are within the accuracy, or cannot be.

Which grids are solved, and from which start, depends on earlier answers alone. So the result is the
same with any number of workers.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, inf, log2, sqrt

import numpy as np

from edue_opt.display import percent
from edue_opt.methods.accuracy.cautions import rival_equilibrium, short_links
from edue_opt.methods.accuracy.estimate import Estimate, Rung
from edue_opt.methods.accuracy.extrapolation import FEWEST_POINTS
from edue_opt.methods.accuracy.ladder import FEWEST_RUNGS, FITTED_RUNGS, RUNGS_PER_HALVING, Ladder
from edue_opt.methods.accuracy.sample import Effort, Pattern, Sample, rush_steps, solve_grid
from edue_opt.methods.continuous import Continuous, Grids
from edue_opt.methods.readings import COST, DEMAND, TOTAL, readings
from edue_opt.methods.result import Result, Status
from edue_opt.methods.stopping import CUT_SHORT, Halt, was_interrupted
from edue_opt.parallel.pool import Pool, WorkerLost

FIRST_GRIDS = 2 * FEWEST_RUNGS
_MOST_IN_A_ROUND = 6
"""A round starts from the finest grid of the one before, which should not be too coarse."""
_MOST_REPEATS = 80
"""Rungs beyond the finest that the limits allow."""
_HOPELESS = 2.0
"""It gives up once all the work that is left would still miss the accuracy by this factor."""
_FIRST_AIM = 1e-3
_BLIND = 0.5
_SOONER = "Ask for less accuracy"


@dataclass(frozen=True)
class GridProgress:
    """Sent after each further grid of a run with an accuracy."""

    grids: int
    steps: int
    relative_gap: float
    relative_error: float
    """Of the latest estimate, and infinite before the first."""
    accuracy: float


class AccuracyStudy:
    """The further grids of one result."""

    def __init__(
        self,
        result: Result,
        accuracy: float,
        pool: Pool,
        max_seconds: float | None = None,
        on_grid: Callable[[GridProgress], None] | None = None,
    ) -> None:
        self.result, self.accuracy, self.pool, self.on_grid = result, accuracy, pool, on_grid
        self.ends_at = time.monotonic() + (max_seconds or inf) - result.seconds
        self.ladder = Ladder.of(result.scenario, int(np.median(rush_steps(result))))
        self.keeps_branch = True
        self.rungs: list[Rung] = []
        self.errors: dict[int, float] = {}
        """The relative error after so many rungs."""
        self.warnings: list[str] = []

    def run(self) -> Result:
        """The same result, with its answer for continuous time."""
        try:
            if was_interrupted(self.result):
                raise KeyboardInterrupt
            obstacle = self._climb()
        except KeyboardInterrupt:
            obstacle = CUT_SHORT
        except Halt:
            obstacle = f"The time limit came first. {_SOONER}, or allow more time."
        except WorkerLost as error:
            obstacle = str(error)
        answer = self._answer(obstacle)
        warnings = tuple(dict.fromkeys([*self.result.warnings, *self.warnings]))
        return replace(self.result, continuous=answer, warnings=warnings)

    @property
    def _error(self) -> float:
        return [inf, *self.errors.values()][-1]

    def _climb(self) -> str:
        """Returns what stands in the way, or "" once the accuracy is reached."""
        start = Pattern.of(self.result)
        self._add_rungs(FEWEST_RUNGS, start)
        self._try_quicker_steps(start)
        while True:
            estimate = Estimate.of(self.result.scenario, self._fitted())
            self.errors[len(self.rungs)] = estimate.relative_error
            if estimate.relative_error <= self.accuracy:
                return ""
            if obstacle := self._obstacle(estimate):
                return obstacle
            # The error falls at least as fast as Δt, and faster while the fit gains points.
            wanted = 0.7 * RUNGS_PER_HALVING * log2(estimate.relative_error / self.accuracy)
            count = min(ceil(wanted), _MOST_IN_A_ROUND)
            if len(self.rungs) >= self.ladder.height:
                count = 2 * RUNGS_PER_HALVING
            self._add_rungs(count, self._finest().pattern)

    def _add_rungs(self, count: int, start: Pattern) -> None:
        numbers = range(len(self.rungs), len(self.rungs) + count)
        grids = [(number, side) for number in numbers for side in (0, 1)]
        rung: list[Sample] = []
        for sample in self._solved(grids, start, self.keeps_branch):
            rung.append(sample)
            if self.on_grid is not None:
                facts = sample.time.steps, sample.relative_gap, self._error, self.accuracy
                self.on_grid(GridProgress(2 * len(self.rungs) + len(rung), *facts))
            if len(rung) == 2:
                self.rungs.append(rung)
                rung = []

    def _solved(
        self, grids: list[tuple[int, int]], start: Pattern, keeps_branch: bool
    ) -> Iterator[Sample]:
        # Coarse grids gain nothing from the tiny gaps that the last ones may need.
        aim = max(self.accuracy, min(self._error / 8, _FIRST_AIM))

        def tasks() -> Iterator[Callable[[], Sample]]:
            for number, side in grids:
                grid, left_s = self.ladder.grids(number)[side], self.ends_at - time.monotonic()
                if left_s <= 0:
                    yield _out_of_time
                    return
                effort = Effort(aim, left_s if left_s < inf else None, keeps_branch)
                yield partial(solve_grid, start, grid, self.ladder.substeps, effort, 2 * side - 1)

        with closing(self.pool.in_order(tasks())) as samples:
            yield from samples

    def _try_quicker_steps(self, start: Pattern) -> None:
        """Unbounded filtered steps are used from here on if they find the same equilibrium."""
        last = len(self.rungs) - 1
        again = list(self._solved([(last, 0), (last, 1)], start, keeps_branch=False))
        if warning := rival_equilibrium(self.rungs[last], again):
            self.warnings.append(warning)
        else:
            self.keeps_branch = False

    def _obstacle(self, estimate: Estimate) -> str:
        rungs, error = len(self.rungs), estimate.relative_error
        if estimate.from_solver > max(0.9 * self.accuracy, error / 2):
            gap = max(grid.relative_gap for rung in self._fitted() for grid in rung)
            is_blocking = self.result.scenario.loading != "vickrey" and gap > _FIRST_AIM
            other = ", or try the loading vickrey, which converges further" * is_blocking
            return f"The grids' own gaps leave too much unknown. {_SOONER}{other}."
        before = [e for n, e in self.errors.items() if n <= rungs - 3 * RUNGS_PER_HALVING]
        if before and rungs <= self.ladder.height and error > before[-1] / 2:
            return (
                "The grids do not agree better as they get finer, so this is no grid error: they "
                "may lie on different equilibria, or there may be none. Try 'edue starts'."
            )
        # Finer rungs gain in proportion, and repeated ones with the root of their number.
        repeats = max(rungs - self.ladder.height, 0)
        best = estimate.from_scatter / 2 ** (max(self.ladder.height - rungs, 0) / RUNGS_PER_HALVING)
        best *= sqrt((FITTED_RUNGS + repeats) / (FITTED_RUNGS + _MOST_REPEATS))
        if repeats >= _MOST_REPEATS or (rungs >= FITTED_RUNGS and best > _HOPELESS * self.accuracy):
            return (
                f"The finest grids that the size limits allow would give about {percent(best)}. "
                f"{_SOONER}, or shorten the horizon."
            )
        return ""

    def _fitted(self) -> list[Rung]:
        """The finest rungs; and of those, if there are enough, the ones that resolve the rushes."""
        rungs = self.rungs[max(min(len(self.rungs), self.ladder.height) - FITTED_RUNGS, 0) :]
        blind_h = [g.time.step_h for rung in rungs for g in rung if g.unresolved[-1] > _BLIND]
        seeing = [rung for rung in rungs if rung[0].time.step_h < 0.999 * min(blind_h, default=inf)]
        return seeing if len(seeing) >= FEWEST_RUNGS else rungs

    def _finest(self) -> Sample:
        return min((rung[0] for rung in self.rungs), key=lambda grid: grid.time.step_h)

    def _answer(self, obstacle: str) -> Continuous:
        scenario, fitted, asked = self.result.scenario, self._fitted(), percent(self.accuracy)
        if len(fitted) < FEWEST_POINTS:
            values = readings(self.result.loading, self.result.min_cost_h)
            message = f"Too few grids were solved to tell the error. {obstacle}"
            unknown = np.full(values.shape, inf)
            return Continuous(
                self.accuracy, inf, message, self._grids([]), scenario, values, unknown
            )
        estimate, finest = Estimate.of(scenario, fitted), self._finest()
        self.warnings += [*finest.warnings, *short_links(finest.pattern)]
        grids, error = self._grids(fitted), estimate.relative_error
        steps, gaps = grids.steps[grids.fitted], grids.relative_gap[grids.fitted]
        is_met = error <= self.accuracy
        message = (
            f"{'Within' if is_met else 'Not within'} {asked} of continuous time: the largest error "
            f"is {percent(error)}, in {estimate.least_sure}. Extrapolated from {len(steps)} grids "
            f"of {steps.min():,} to {steps.max():,} steps, with gaps of up to {gaps.max():.1e}."
        ) + f" {obstacle}" * bool(obstacle)
        tables = estimate.values, estimate.errors
        return Continuous(self.accuracy, error, message, grids, scenario, *tables)

    def _grids(self, fitted: list[Rung]) -> Grids:
        solved = [grid for rung in self.rungs for grid in rung]
        step_h = np.array([grid.time.step_h for grid in solved])
        demand, cost_h, welfare = (
            np.array([grid.readings[-1, column] for grid in solved])
            for column in (DEMAND, COST, TOTAL)
        )
        return Grids(
            steps=np.array([grid.time.steps for grid in solved], int),
            start_h=np.array([grid.time.start_h for grid in solved]),
            step_h=step_h,
            loader_step_s=3600 * step_h / self.ladder.substeps,
            relative_gap=np.array([grid.relative_gap for grid in solved]),
            loadings=np.array([grid.loadings for grid in solved], int),
            total_demand=demand,
            mean_cost_h=cost_h,
            welfare=welfare,
            fitted=np.repeat([rung in fitted for rung in self.rungs], 2).astype(bool),
        )


def _out_of_time() -> Sample:
    raise Halt(Status.TIME_LIMIT)
