"""Which kind of step the accelerated method takes when.

Reflected steps, filtered if the working set is large, run for as long as they keep halving the gap.
A phase of Newton steps follows if the working set is small enough, and an anchored phase if not.
Each such cycle is more patient than the one before.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import nan

import numpy as np

from edue_opt.loading.loader import Flows
from edue_opt.methods.accelerated.anchor import Anchor
from edue_opt.methods.accelerated.filtered import FilteredSteps
from edue_opt.methods.accelerated.gridlock import Incumbent, thinned
from edue_opt.methods.accelerated.newton import LENIENT, STRICT, Newton
from edue_opt.methods.accelerated.reflected import StepSize, reflect
from edue_opt.methods.accelerated.smoothed import SmoothedSteps
from edue_opt.methods.accelerated.stall import FAR_GAP, StallWatch
from edue_opt.methods.accelerated.working_set import State, WorkingSet, choose_cells
from edue_opt.methods.measure import Measure
from edue_opt.methods.method import Iterate, relative
from edue_opt.methods.operator import Operator
from edue_opt.methods.start import default_start
from edue_opt.methods.stopping import RunningMinimum
from edue_opt.problem.arrays import Floats, Indices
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


class Schedule:
    """One run. Its step size and counts outlive a change of the path set."""

    def __init__(self) -> None:
        self._rounds = self._steps = self._cycles = self._cells = self._thinnings = 0
        self._stall = StallWatch()
        self._filtered: Filter | None = None
        self._flows: Flows | None = None
        self._anchor: Anchor | None = None
        self._path_ids: tuple[str, ...] = ()

    def start(self, operator: Operator, projector: Projector, start: Point) -> Iterator[Iterate]:
        """All iterates from X^0 on."""
        demand = start.demand if start.demand.any() else default_start(operator).demand
        self._typical_demand = float(demand.mean()) or 1.0
        tau = 10 / operator.space.time.length_h**2
        self._step_size = StepSize(tau, least=1e-3 * tau, greatest=1e7 * tau)
        return self._resume(operator, projector, start)

    def _resume(self, operator: Operator, projector: Projector, start: Point) -> Iterator[Iterate]:
        self._operator, self._projector = operator, projector
        # Under side constraints the gap says nothing, and neither do Newton's conditions.
        self._constrained = projector.changes_feasible_set
        if self._anchor and operator.space.path_ids[: len(self._path_ids)] != self._path_ids:
            self._anchor = Anchor()  # paths were dropped, so the cells have new numbers
        self._path_ids = operator.space.path_ids
        first = self._visit(start, nan, self._flows)
        self._stall.note_new_paths(self._gap, operator.loadings)
        yield first
        for _ in range(_THINNINGS):
            if operator.locked and not self._constrained:
                yield self._jump_to(thinned(operator.scenario, self._point))
        self._incumbent = Incumbent(self._point, self._state(), self._gap)
        while not self._stalled():
            yield from self._reflected_phase()
            limit = POLISH_CELLS if self._gap < POLISH_GAP else NEWTON_CELLS
            if self._cells <= limit and not self._stalled():
                yield from self._newton_phase()
            # An anchor slows drift too, so near an equilibrium filtered steps take turns without.
            had_its_turn = self._anchor and self._filtered and self._gap < POLISH_GAP
            needs_anchor = self._cells > NEWTON_CELLS and not had_its_turn
            self._anchor = (self._anchor or Anchor()) if needs_anchor else None
            self._cycles += 1

    def _reflected_phase(self) -> Iterator[Iterate]:
        halved = RunningMinimum(0.5, self._gap, self._steps)
        while not self._stalled():
            cells, state = self._working_set(3)
            if self._steps - halved.set_at >= self._patience() and not self._constrained:
                return
            self._rounds += 1
            affordable = max(int(_ROUND_WORK / cells.work), _SHORTEST_ROUND)
            steps = min(5 * self._rounds, _LONGEST_ROUND, affordable)
            filtered = self._filtered_steps()
            state = self._round(filtered, cells, state, steps)
            self._steps += steps
            yield self._move_to(cells.point(state.rates), state.flows)
            halved.note(self._gap, self._steps)
            if (
                self._incumbent.asks_for_restart(self._point, state, self._gap)
                and not self._constrained
            ):
                (self._step_size if filtered is None else filtered.step_size).back_off()
                yield self._jump_to(self._incumbent.point)
                return
            # At the brink of gridlock costs are so steep that the steps shrink to nothing.
            is_stuck = (
                filtered is not None and filtered.step_size.tau < 20 * filtered.step_size.least
            )
            if is_stuck and self._gap > FAR_GAP and self._thinnings < _THINNINGS:
                self._thinnings += 1
                yield self._jump_to(thinned(self._operator.scenario, self._point))

    def _round(self, filtered: Filter | None, cells: WorkingSet, state: State, steps: int) -> State:
        if isinstance(filtered, SmoothedSteps):
            return filtered.round(cells, state, steps, self._gap)
        anchor = self._anchor_on(cells, filtered)
        if filtered is None:
            return reflect(cells, state, self._sizes(), self._step_size, steps, anchor)
        return filtered.round(cells, state, self._sizes(), steps, anchor)

    def _patience(self) -> int:
        """The reflected steps allowed for halving the gap."""
        if self._cycles == 0 and self._cells <= CHEAP_NEWTON_CELLS and self._filtered is None:
            return max(30, self._cells // 2)
        return (1 + self._cycles) * max(100, 3 * self._cells)

    def _filtered_steps(self) -> Filter | None:
        """They are for smoothing, for many pairs, and for sets too large for Newton's steps."""
        operator = self._operator
        is_large = operator.space.pairs > _MANY_PAIRS or (
            self._cells > NEWTON_CELLS and self._rounds > _SETTLING_ROUNDS
        )
        is_smoothed = operator.scenario.smoothing > 0
        if (is_large or is_smoothed) and operator.loader and not self._constrained:
            if self._filtered is None and is_smoothed:
                self._filtered = SmoothedSteps()
            elif self._filtered is None:
                self._filtered = FilteredSteps(self._step_size, operator.space.pairs)
            return self._filtered
        self._forget_estimate()
        return None

    def _anchor_on(self, cells: WorkingSet, filtered: FilteredSteps | None) -> Anchor | None:
        is_idle = self._stall.idle_for(self._operator.loadings) > _CIRCLING_LOADINGS
        if self._anchor is None and is_idle and filtered and filtered.gain >= _CIRCLING_GAIN:
            self._anchor = Anchor()
        if self._anchor is not None:
            self._anchor.carry_to(cells.cells)
        return self._anchor

    def _newton_phase(self) -> Iterator[Iterate]:
        if self._filtered is not None:  # the corrector takes plain steps, whose τ is out of date
            self._forget_estimate()
            cells, state = self._working_set(3)
            state = reflect(cells, state, self._sizes(), self._step_size, _LONGEST_ROUND)
            yield self._move_to(cells.point(state.rates), state.flows)
        rule = LENIENT if self._cycles % 2 else STRICT
        newton = Newton(self._sizes(), self._step_size, rule, seed=self._cycles)
        gained, steps, best = RunningMinimum(0.8), 0, (self._gap, self._point)
        while steps - gained.set_at < rule.patience and not self._stalled():
            cells, state = self._working_set(5)
            following = newton.step(cells, state) if len(cells) <= POLISH_CELLS else None
            if following is None:
                break
            yield self._move_to(cells.point(following.rates), following.flows)
            steps += 1
            gained.note(self._gap, steps)
            best = min(best, (self._gap, self._point), key=lambda visited: visited[0])
        if self._gap > 10 * best[0]:
            yield self._jump_to(best[1])

    def _forget_estimate(self) -> None:
        if self._filtered is not None:
            self._filtered.forget()

    def _stalled(self) -> bool:
        loadings, has_newton = self._operator.loadings, self._cells <= NEWTON_CELLS
        return self._stall.has_stalled(loadings, self._cells, has_newton) and not self._constrained

    def _jump_to(self, point: Point) -> Iterate:
        """The filter and the anchor remember earlier steps, so they start afresh after a jump."""
        self._forget_estimate()
        self._anchor = self._anchor and Anchor()
        return self._move_to(point, None)

    def _move_to(self, point: Point, flows: Flows | None) -> Iterate:
        """``flows`` are those of the point, if our loader has just loaded it."""
        step = relative(self._operator.space, point - self._point, self._point)
        iterate = self._visit(point, step, flows)
        self._stall.note(self._gap, self._operator.loadings)
        return iterate

    def _visit(self, point: Point, step: float, flows: Flows | None) -> Iterate:
        """Price every cell."""
        operator = self._operator
        self._point, self._f = point, operator.at_known(point, flows)
        self._flows, measure = operator.flows, Measure.of(operator.scenario, point, self._f.rates)
        self._gap, self._level_h = measure.gap, measure.least_h
        if operator.scenario.smoothing:  # an empty cell may be far cheaper than a pair's level
            self._level_h = measure.paid_h
        return Iterate(point, self._f, step, step <= 1e-5, self._resume, measure)

    def _working_set(self, gaps: float) -> tuple[WorkingSet, State]:
        """The cells in use, and those within so many ``gaps`` of their pair's least cost."""
        operator, rates, cost_h = self._operator, self._point.rates, self._f.rates
        if self._constrained:
            chosen: Indices = np.arange(operator.space.cells)
        else:
            margin = min(gaps * self._gap, 0.2)
            chosen = choose_cells(operator.space, rates, cost_h, self._level_h, margin)
        self._cells = len(chosen)
        cells = WorkingSet(operator, self._projector, chosen, self._point.demand)
        return cells, State(rates.take(chosen), cost_h.take(chosen), self._flows)

    def _state(self) -> State:
        return State(self._point.rates.ravel(), self._f.rates.ravel(), self._flows)

    def _sizes(self) -> Floats:
        """Side constraints may tie pairs together, and then all need the same step."""
        demand = self._point.demand
        if self._constrained:
            return np.full(len(demand), self._typical_demand)
        return np.maximum(demand, 0.01 * (demand.mean() or self._typical_demand))
