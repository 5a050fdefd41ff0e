"""One run of one method. When it ends is decided as for traffic."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from edue_opt.arrays import Floats
from edue_opt.dvi import steps  # noqa: F401 (it tells the accelerated method of this kind of problem)
from edue_opt.dvi.feasible_set import first_point
from edue_opt.dvi.model import idle_controls
from edue_opt.dvi.problem import Dvi
from edue_opt.dvi.scales import ScaledOperator, Scales
from edue_opt.errors import SolverError
from edue_opt.methods.method import Method
from edue_opt.run.result import Status
from edue_opt.run.stopping import Clock, Halt, Limits, Referee, explain

_RUNAWAY = 1e12
_ADVICE = "Check that the operator is continuous and monotone (result.probe), and the set bounded."


class DviProgress(NamedTuple):
    """What a ``callback`` is told after each iteration, and a row of the history."""

    iteration: int
    evaluations: int
    ipopt_solves: int
    seconds: float
    relative_gap: float
    relative_step: float


class Best(NamedTuple):
    """A point with its F and its gap."""

    x: Floats
    f: Floats
    gap: float


class DviRun:
    """After ``solve``, it holds the ``best`` point, the ``status`` and the ``history``."""

    def __init__(
        self,
        space: Dvi,
        method: Method,
        limits: Limits,
        callback: Callable[[DviProgress], None] | None = None,
    ) -> None:
        self.space, self.method, self.limits, self._callback = space, method, limits, callback
        self.history: list[DviProgress] = []
        self._clock, self._referee = Clock(limits.max_seconds), Referee(limits, method.patience)
        self._earlier_solves = space.projector.ipopt_solves
        self.operator = ScaledOperator(space)

    def solve(self) -> None:
        """A run that falls short keeps its best point."""
        with threadpool_limits(1, "blas"), self._clock.catching_interrupts():
            operator: Any = self.operator
            self.start, f = first_point(operator)
            self.scales = operator.scales = Scales(operator, self.start, f)
            self.best = Best(self.start, f, np.inf)
            start: Any = self.start
            self.method = self.method.with_defaults(operator, start)
            self.status, failure = self._iterate(operator, start)
            operator.checkpoint = lambda: None
            if self.status is not Status.CONVERGED:
                self.best = self._measured_anew(self.best)
            self.best = self._tidied(self.best)
        if self.best.gap <= self.limits.gap:
            self.status = Status.CONVERGED
        advice = failure or (_ADVICE if self.method.is_last_resort else self.method.advice)
        self.message = explain(self.status, self.best.gap, self.limits, advice, False)
        self.totals = self._progress(self.best.gap, np.nan)

    def _iterate(self, operator: Any, start: Any) -> tuple[Status, str | None]:
        """The methods are annotated for traffic, but use only a point's arithmetic."""
        operator.checkpoint = self._clock.check
        try:
            for iterate in self.method.iterate(operator, self.space.projector, start):
                self._judge(iterate)
        except Halt as halt:
            return halt.status, None
        except KeyboardInterrupt:
            return Status.INTERRUPTED, None
        except SolverError as error:
            return Status.PROJECTION_FAILED, str(error)
        return Status.STALLED, None

    def _judge(self, iterate: Any) -> None:
        """Record an iterate, and raise ``Halt`` if it ends the run."""
        limits, space = self.limits, self.space
        if space.size(iterate.point) > _RUNAWAY * self.scales.first_size:
            raise Halt(Status.DIVERGED)
        now = Best(iterate.point, iterate.f, self.scales.gap(iterate.point, iterate.f))
        if now.gap <= limits.gap:
            self.best = now = self._measured_anew(now)
        done = iterate.paper_rule_met if limits.stop == "paper" else now.gap <= limits.gap
        if now.gap < self.best.gap or done:
            self.best = now
        self.history.append(self._progress(now.gap, iterate.relative_step))
        if self._callback is not None:
            self._callback(self.history[-1])
        if done:
            raise Halt(Status.PAPER_RULE if limits.stop == "paper" else Status.CONVERGED)
        self._referee.check(len(self.history) - 1, now.gap, iterate, space)  # type: ignore[arg-type]
        self._clock.check()

    def _measured_anew(self, point: Best) -> Best:
        """F may be far less steep here than at the start, whose α would then flatter the point."""
        try:
            self.scales.measure_at(point.x, point.f)
            return point._replace(gap=self.scales.gap(point.x, point.f))
        except SolverError:
            return point._replace(gap=np.inf)

    def _tidied(self, point: Best) -> Best:
        """A control at a time with no weight takes its neighbour's value, if that harms nothing."""
        space, target = self.space, point.x.copy()
        column = {id(each): j for j, each in enumerate(space.variables)}
        for idle, neighbour in idle_controls(space.model, space.norm_weights).items():
            j = column.get(id(neighbour))
            target[column[id(idle)]] = neighbour.value if j is None else point.x[j]
        with suppress(SolverError):
            x = space.projector.project(np.nan_to_num(target))
            f = self.operator(x)
            if (gap := self.scales.gap(x, f)) <= max(self.limits.gap, 1.001 * point.gap):
                return Best(x, f, gap)
        return point

    def _progress(self, gap: float, step: float) -> DviProgress:
        solves = self.space.projector.ipopt_solves - self._earlier_solves
        counts = len(self.history), self.operator.loadings, solves
        return DviProgress(*counts, self._clock.seconds, gap, step)
