"""Which kind of step the accelerated method takes when: algorithm 1 of docs/accelerated.md.

    UNLOCK → REFLECTED → NEWTON, if the working set is small enough → ANCHOR → STALLED
                 ↑                                                      │
                 └─────────── a more patient cycle than the last ───────┘

Each phase is a method that yields its iterates and returns the next phase.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from enum import Enum, auto
from math import nan
from typing import NamedTuple

import numpy as np

from edue_opt.arrays import Floats, Indices
from edue_opt.loading.loader import Flows
from edue_opt.methods.accelerated.filtered import FilteredSteps
from edue_opt.methods.accelerated.newton import LENIENT, STRICT, Newton
from edue_opt.methods.accelerated.reflected import Anchor, StepSize, reflect
from edue_opt.methods.accelerated.safeguards import FAR_GAP, Incumbent, StallWatch, thinned
from edue_opt.methods.accelerated.smoothed import SmoothedSteps
from edue_opt.methods.accelerated.working_set import State, WorkingSet, choose_cells
from edue_opt.methods.defaults import default_start
from edue_opt.methods.method import Iterate, RunningMinimum, relative
from edue_opt.methods.operator import GapSums, Operator
from edue_opt.problem.projector import Projector
from edue_opt.problem.space import Point

Filter = FilteredSteps | SmoothedSteps

NEWTON_CELLS = 1200
"""A Newton step costs a loading for each cell, and a dozen dense factorisations."""
CHEAP_NEWTON_CELLS = 300
"""With so few cells, a Newton phase that comes too soon loses little, so the first comes early."""
POLISH_CELLS, POLISH_GAP = 3000, 2e-4
"""Near an equilibrium few Newton steps are needed, so larger ones pay."""
_CIRCLING_GAIN, _CIRCLING_LOADINGS = 0.7, 400
"""Filtered steps that have had to weaken their filter, and still gain nothing, need an anchor."""
_ROUND_WORK = 2e9
"""Rounds are cut to about this much arithmetic, so that a city's run still shows progress."""
_SHORTEST_ROUND, _LONGEST_ROUND = 15, 40
_SETTLING_ROUNDS = 10
"""An even start uses every cell, so only after these does a working set show a problem's size."""
_MANY_PAIRS = 200
_THINNINGS = 4


class Phase(Enum):
    """The states of a run. New paths send it back to the first."""

    UNLOCK = auto()
    REFLECTED = auto()
    NEWTON = auto()
    ANCHOR = auto()
    STALLED = auto()


Steps = Generator[Iterate, None, Phase]


class _Visit(NamedTuple):
    """Where the run stands, with every cell priced."""

    point: Point
    f: Point
    flows: Flows | None
    gap: float
    level_h: Floats

    def state(self) -> State:
        return State(self.point.rates.ravel(), self.f.rates.ravel(), self.flows)


class Schedule:
    """One run. All but the first four attributes outlive a change of the path set."""

    _operator: Operator
    _projector: Projector
    _at: _Visit
    _incumbent: Incumbent

    def __init__(self, operator: Operator, start: Point) -> None:
        demand = start.demand if start.demand.any() else default_start(operator).demand
        self._typical_demand = float(demand.mean()) or 1.0
        tau = 10 / operator.space.time.length_h**2
        self._step_size = StepSize(tau, least=1e-3 * tau, greatest=1e7 * tau)
        self._cycles = self._rounds = self._steps = self._thinnings = 0
        self._cells = 0
        """n, the size of the latest working set."""
        self._stall = StallWatch()
        self._filtered: Filter | None = None
        self._anchor: Anchor | None = None
        self._operator = operator

    def run(self, operator: Operator, projector: Projector, start: Point) -> Iterator[Iterate]:
        """All iterates from ``start`` on. The driver calls it again when it has added paths."""
        before, is_resumed = self._operator.space.path_ids, operator is not self._operator
        if self._anchor and operator.space.path_ids[: len(before)] != before:
            self._anchor = Anchor()  # paths were dropped, so the cells have new numbers
        self._operator, self._projector = operator, projector
        first = self._visit(start, nan, self._at.flows if is_resumed else None)
        self._stall.note_new_paths(self._at.gap, operator.loadings)
        yield first
        phase = Phase.UNLOCK
        while phase is not Phase.STALLED:
            match phase:
                case Phase.UNLOCK:
                    phase = yield from self._unlock()
                case Phase.REFLECTED:
                    phase = yield from self._reflected()
                case Phase.NEWTON:
                    phase = yield from self._newton()
                case Phase.ANCHOR:
                    phase = self._end_cycle()

    def _unlock(self) -> Steps:
        """Thin out a start that locks the network."""
        for _ in range(_THINNINGS):
            if self._operator.locked and not self._is_constrained:
                yield self._jump_to(thinned(self._operator.scenario, self._at.point))
        self._incumbent = Incumbent(self._at.point, self._at.state(), self._at.gap)
        return Phase.REFLECTED

    def _reflected(self) -> Steps:
        """Step 1: rounds of reflected steps, for as long as they keep halving the gap."""
        halved = RunningMinimum(0.5, self._at.gap, self._steps)
        while not self._has_stalled():
            cells, state = self._working_set(3)
            if self._steps - halved.set_at >= self._patience() and not self._is_constrained:
                break
            self._rounds += 1
            affordable = max(int(_ROUND_WORK / cells.work), _SHORTEST_ROUND)
            steps = min(5 * self._rounds, _LONGEST_ROUND, affordable)
            filtered = self._filtered_steps()
            state = self._round(filtered, cells, state, steps)
            self._steps += steps
            yield self._move_to(cells.point(state.rates), state.flows)
            point, gap = self._at.point, self._at.gap
            halved.note(gap, self._steps)
            step_size = self._step_size if filtered is None else filtered.step_size
            if self._incumbent.asks_for_restart(point, state, gap) and not self._is_constrained:
                step_size.back_off()
                yield self._jump_to(self._incumbent.point)
                break
            # At the brink of gridlock costs are so steep that the steps shrink to nothing.
            is_stuck = filtered is not None and step_size.tau < 20 * step_size.least
            if is_stuck and gap > FAR_GAP and self._thinnings < _THINNINGS:
                self._thinnings += 1
                yield self._jump_to(thinned(self._operator.scenario, point))
        limit = POLISH_CELLS if self._at.gap < POLISH_GAP else NEWTON_CELLS
        return Phase.NEWTON if self._cells <= limit and not self._has_stalled() else Phase.ANCHOR

    def _newton(self) -> Steps:
        """Step 2: Newton steps, until one fails or they stop gaining."""
        if self._filtered is not None:  # the corrector takes plain steps, whose τ is out of date
            self._forget_estimate()
            cells, state = self._working_set(3)
            state = reflect(cells, state, self._sizes(), self._step_size, _LONGEST_ROUND)
            yield self._move_to(cells.point(state.rates), state.flows)
        rule = LENIENT if self._cycles % 2 else STRICT
        newton = Newton(self._sizes(), self._step_size, rule, seed=self._cycles)
        gained, steps, best_gap, best = RunningMinimum(0.8), 0, self._at.gap, self._at.point
        while steps - gained.set_at < rule.patience and not self._has_stalled():
            cells, state = self._working_set(5)
            following = newton.step(cells, state) if len(cells) <= POLISH_CELLS else None
            if following is None:
                break
            yield self._move_to(cells.point(following.rates), following.flows)
            steps += 1
            gained.note(self._at.gap, steps)
            if self._at.gap < best_gap:
                best_gap, best = self._at.gap, self._at.point
        if self._at.gap > 10 * best_gap:
            yield self._jump_to(best)
        return Phase.ANCHOR

    def _end_cycle(self) -> Phase:
        """Step 3: anchor the next reflected phase, if the set is too large for Newton's steps."""
        # An anchor slows drift too, so near an equilibrium filtered steps take turns without.
        had_its_turn = self._anchor and self._filtered and self._at.gap < POLISH_GAP
        needs_anchor = self._cells > NEWTON_CELLS and not had_its_turn
        self._anchor = (self._anchor or Anchor()) if needs_anchor else None
        self._cycles += 1
        return Phase.STALLED if self._has_stalled() else Phase.REFLECTED

    @property
    def _is_constrained(self) -> bool:
        """Under side constraints the gap says nothing, and neither do Newton's conditions."""
        return self._projector.changes_feasible_set

    def _has_stalled(self) -> bool:
        loadings, has_newton = self._operator.loadings, self._cells <= NEWTON_CELLS
        return not self._is_constrained and self._stall.has_stalled(
            loadings, self._cells, has_newton
        )

    def _patience(self) -> int:
        """The reflected steps allowed for halving the gap."""
        if self._cycles == 0 and self._cells <= CHEAP_NEWTON_CELLS and self._filtered is None:
            return max(30, self._cells // 2)
        return (1 + self._cycles) * max(100, 3 * self._cells)

    def _round(self, filtered: Filter | None, cells: WorkingSet, state: State, steps: int) -> State:
        if isinstance(filtered, SmoothedSteps):
            return filtered.round(cells, state, steps, self._at.gap)
        is_idle = self._stall.idle_for(self._operator.loadings) > _CIRCLING_LOADINGS
        if self._anchor is None and is_idle and filtered and filtered.gain >= _CIRCLING_GAIN:
            self._anchor = Anchor()
        if self._anchor is not None:
            self._anchor.carry_to(cells.cells)
        if filtered is None:
            return reflect(cells, state, self._sizes(), self._step_size, steps, self._anchor)
        return filtered.round(cells, state, self._sizes(), steps, self._anchor)

    def _filtered_steps(self) -> Filter | None:
        """They are for smoothing, for many pairs, and for sets too large for Newton's steps."""
        operator = self._operator
        is_large = operator.space.pairs > _MANY_PAIRS or (
            self._cells > NEWTON_CELLS and self._rounds > _SETTLING_ROUNDS
        )
        is_smoothed = operator.scenario.smoothing > 0
        if (is_large or is_smoothed) and operator.loader and not self._is_constrained:
            if self._filtered is None and is_smoothed:
                self._filtered = SmoothedSteps()
            elif self._filtered is None:
                self._filtered = FilteredSteps(self._step_size, operator.space.pairs)
            return self._filtered
        self._forget_estimate()
        return None

    def _forget_estimate(self) -> None:
        if self._filtered is not None:
            self._filtered.forget()

    def _jump_to(self, point: Point) -> Iterate:
        """The filter and the anchor remember earlier steps, so they start afresh after a jump."""
        self._forget_estimate()
        self._anchor = self._anchor and Anchor()
        return self._move_to(point, None)

    def _move_to(self, point: Point, flows: Flows | None) -> Iterate:
        """``flows`` are those of the point, if our loader has just loaded it."""
        step = relative(self._operator.space, point - self._at.point, self._at.point)
        iterate = self._visit(point, step, flows)
        self._stall.note(self._at.gap, self._operator.loadings)
        return iterate

    def _visit(self, point: Point, step: float, flows: Flows | None) -> Iterate:
        scenario, f = self._operator.scenario, self._operator.at_known(point, flows)
        sums = GapSums.of(scenario, point, f.rates)
        # With smoothing, an empty cell may be far cheaper than a pair's level.
        level_h = sums.paid_h if scenario.smoothing else sums.least_h
        self._at = _Visit(point, f, self._operator.flows, sums.gap, level_h)
        return Iterate(point, f, step, step <= 1e-5, self.run, sums)

    def _working_set(self, gaps: float) -> tuple[WorkingSet, State]:
        """The cells in use, and those within so many ``gaps`` of their pair's least cost."""
        space, at = self._operator.space, self._at
        if self._is_constrained:
            chosen: Indices = np.arange(space.cells)
        else:
            margin = min(gaps * at.gap, 0.2)
            chosen = choose_cells(space, at.point.rates, at.f.rates, at.level_h, margin)
        self._cells = len(chosen)
        cells = WorkingSet(self._operator, self._projector, chosen, at.point.demand)
        return cells, State(at.point.rates.take(chosen), at.f.rates.take(chosen), at.flows)

    def _sizes(self) -> Floats:
        """Side constraints may tie pairs together, and then all need the same step."""
        demand = self._at.point.demand
        if self._is_constrained:
            return np.full(len(demand), self._typical_demand)
        return np.maximum(demand, 0.01 * (demand.mean() or self._typical_demand))
