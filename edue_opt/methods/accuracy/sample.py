"""One grid of many: a solve that keeps little more than its readings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edue_opt.control.choice import make_projector
from edue_opt.methods.accelerated import Accelerated
from edue_opt.methods.accelerated.schedule import Schedule
from edue_opt.methods.history import Progress
from edue_opt.methods.method import Iterate
from edue_opt.methods.operator import Operator
from edue_opt.methods.readings import COST, DEMAND, readings
from edue_opt.methods.result import Result, Status
from edue_opt.methods.run import Run
from edue_opt.methods.stopping import Halt, Limits, was_interrupted
from edue_opt.problem.arrays import Floats, Indices
from edue_opt.problem.projector import Projector
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Point, Space
from edue_opt.problem.time_grid import TimeGrid

_FAIR_LOADINGS, _MOST_LOADINGS = 1000, 8000
"""Limits in seconds would make the answer depend on the machine."""
_LOOSEST_GAP = 5e-4
_SHORT_RUSH = 2


@dataclass(frozen=True)
class Effort:
    """How far a grid is solved. Demands and costs settle long before the gap is tiny."""

    accuracy: float
    max_seconds: float | None = None
    keeps_branch: bool = True
    """Whether the filter is bounded: slower on fine grids, but it stays with one equilibrium."""

    @property
    def gap(self) -> float:
        """The target, which uses up only a part of the accuracy."""
        return min(self.accuracy / 5, _LOOSEST_GAP)

    def check(self, progress: Progress) -> None:
        """End a run whose target is slow to come: early if its gap will do, and otherwise late."""
        is_fair = progress.best_gap <= self.accuracy / 2
        if progress.loadings > (_FAIR_LOADINGS if is_fair else _MOST_LOADINGS):
            raise Halt(Status.ITERATION_LIMIT)


@dataclass(frozen=True)
class _Filtered(Accelerated):
    """On a fine grid, filtered steps reach a gap of 1e-4 several times sooner."""

    is_bounded: bool

    def iterate(self, operator: Operator, projector: Projector, start: Point) -> Iterator[Iterate]:
        schedule = Schedule(always_filters=True, bounds_filter=self.is_bounded)
        return schedule.start(operator, projector, start)


@dataclass(frozen=True, eq=False)
class Pattern:
    """A solution's paths and departures: small enough to send to a worker, as a start."""

    scenario: Scenario
    cells: Indices
    rates_vph: Floats

    @classmethod
    def of(cls, result: Result) -> Pattern:
        """The cells that a result uses."""
        cells = np.flatnonzero(result.rates_vph)
        return cls(result.scenario, cells, result.rates_vph.take(cells))

    def on(self, time: TimeGrid, later_h: float) -> Floats:
        """The rates, put off by some hours and averaged over another grid's intervals."""
        rates, own = np.zeros(self.scenario.space.shape), self.scenario.time
        rates.put(self.cells, self.rates_vph)
        return time.resample(rates, TimeGrid(own.start_h + later_h, own.end_h + later_h, own.steps))


@dataclass(frozen=True, eq=False)
class Sample:
    """What is kept of a solve."""

    pattern: Pattern
    readings: Floats
    unsettled: Floats
    """By row of the readings: the share by which the solver may still be off."""
    unresolved: Floats
    """By row: how full the roads are if the rush is too short for the grid to show, else 0."""
    relative_gap: float
    loadings: int
    warnings: tuple[str, ...]

    @property
    def time(self) -> TimeGrid:
        """Its grid."""
        return self.pattern.scenario.time

    @classmethod
    def of(cls, result: Result) -> Sample:
        """Each pair counts with its own part of the gap, if that is larger than the whole."""
        table, pairs = readings(result.loading, result.min_cost_h), len(result.min_cost_h)
        paid_h, travels = table[:pairs, COST], table[:pairs, DEMAND] > 0
        surplus_h = np.nan_to_num(result.inverse_demand_h - paid_h)
        off_h = paid_h - result.min_cost_h + np.where(travels, abs(surplus_h), surplus_h.clip(0))
        unsettled = np.full(len(table), result.relative_gap)
        own = off_h / np.maximum(np.abs(paid_h), max(0.1 * np.abs(paid_h).mean(), 1e-12))
        unsettled[:pairs] = np.maximum(own, result.relative_gap)
        facts = result.relative_gap, result.loadings, result.loading.warnings
        return cls(Pattern.of(result), table, unsettled, _unresolved(result, table), *facts)


def rush_steps(result: Result) -> Indices:
    """In how many intervals each pair departs."""
    path, interval = np.nonzero(result.rates_vph)
    busy = np.zeros((len(result.min_cost_h), result.scenario.time.steps), bool)
    busy[result.scenario.paths.pair[path], interval] = True
    return busy.sum(axis=1)


def _unresolved(result: Result, table: Floats) -> Floats:
    """A rush within a step or two queues less than it would in continuous time, or not at all."""
    scenario, curves, pairs = result.scenario, result.loading.links, len(result.min_cost_h)
    assert curves is not None
    paths, used = scenario.paths, result.rates_vph > 0
    peak_vph = np.diff(curves.entered_veh).max(axis=1, initial=0) / np.ptp(curves.times_h[:2])
    fullest = np.maximum.reduceat(
        (peak_vph / scenario.network.capacity_vph)[paths.links], paths.start[:-1]
    )
    own, driven = np.zeros(pairs), used.any(axis=1)
    np.maximum.at(own, paths.pair[driven], fullest[driven].clip(0, 1))
    own *= rush_steps(result) <= _SHORT_RUSH
    travelling = table[:pairs, DEMAND]
    overall = own @ travelling / (travelling.sum() or 1.0)
    return np.concatenate([own, np.full(len(table) - pairs, overall)])


def solve_grid(start: Pattern, time: TimeGrid, substeps: int, effort: Effort, nudge: int) -> Sample:
    """Solve the start's scenario on another grid, with the closed-form projector.

    The start is moved by ``nudge`` steps. Otherwise it might meet the gap as it is, and its own
    grid's error would pass for agreement between the two.
    """
    scenario = start.scenario.replace(time=time, loading_step_s=3600 * time.step_h / substeps)
    limits = Limits(effort.gap, "gap", None, effort.max_seconds)
    run = Run(_Filtered(effort.keeps_branch), _closed_form, limits, effort.check, None)
    result = run.solve(scenario, start.on(time, nudge * time.step_h))
    if was_interrupted(result):
        raise KeyboardInterrupt
    if result.status is Status.TIME_LIMIT:
        raise Halt(Status.TIME_LIMIT)
    return Sample.of(result)


def warm_up() -> None:
    """A task that makes a new worker import all that the others need."""


def _closed_form(space: Space) -> Projector:
    return make_projector(space, "closed-form")
