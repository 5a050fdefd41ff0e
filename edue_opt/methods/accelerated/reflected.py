"""Reflected projection steps (also known as optimistic, or forward-reflected-backward):

    h⁺ = P[h − α Ψ(h) − α (Ψ(h) − Ψ(h⁻))]

A queue is the time integral of its inflow, so Ψ mostly turns h round the equilibrium instead of
pulling it in. The extra term anticipates the turn, at no extra loading or projection.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edue_opt.kernel_cache import cached_compiler
from edue_opt.methods.accelerated.anchor import Anchor
from edue_opt.methods.accelerated.working_set import State, WorkingSet
from edue_opt.problem.arrays import Floats, Indices, Mask

_kernel = cached_compiler([Path(__file__)], nogil=True, error_model="numpy")


@dataclass
class Pace:
    """α_w = ``rate`` × the pair's size, so that every pair moves a like share of its flow."""

    rate: float
    slowest: float
    fastest: float
    most_turn: float = 0.45
    """The step shrinks when α ‖ΔΨ‖ exceeds this share of ‖Δh‖."""
    haste: float = 0.0
    """It grows by 1% a step, and by up to this much more while far below that share."""
    has_met_resistance: bool = False

    def adapt(self, turn: float) -> None:
        """Grow until the costs start to answer the steps, and give way when they do."""
        self.has_met_resistance |= turn > self.most_turn / 20
        if turn > self.most_turn:
            self.scale(0.8)
        elif turn > self.most_turn / 20:
            self.scale(1.01 + self.haste * (1 - turn / self.most_turn) ** 2)
        else:
            self.scale(1.15 if self.has_met_resistance else 2.0)

    def back_off(self) -> None:
        """A step ran into gridlock, and was taken back."""
        self.has_met_resistance = True
        self.scale(0.25)

    def scale(self, factor: float) -> None:
        """Change the rate, within its bounds."""
        self.rate = min(max(factor * self.rate, self.slowest), self.fastest)


class Pricing:
    """The costs that the steps answer to. Here, they are Ψ itself."""

    def begin(self, cells: WorkingSet, state: State) -> tuple[State, Floats]:
        """The state to go on from, and the last change in its costs."""
        return state, np.zeros(len(cells))

    def load(self, cells: WorkingSet, rates: Floats) -> State:
        """The state after a step."""
        return cells.load(rates)

    def accept(self, move: Floats) -> bool:
        """That step stands. Returns whether another could change anything."""
        return bool(move.any())


def reflect(
    cells: WorkingSet,
    state: State,
    size: Floats,
    pace: Pace,
    steps: int,
    anchor: Anchor | None = None,
    pricing: Pricing | None = None,
) -> State:
    """Take some steps, each of one projection and one loading."""
    pricing, used = pricing or Pricing(), np.count_nonzero(state.rates)
    state, change = pricing.begin(cells, state)
    for _ in range(steps):
        step = pace.rate * size
        cost_h = state.cost_h + change
        if anchor is not None:
            cost_h += anchor.pull() / step[cells.pair]
        following = pricing.load(cells, cells.project(state.rates, cost_h, step))
        if following.jams(state) and pace.rate > pace.slowest:
            pace.back_off()
            change = np.zeros(len(cells))
            continue
        move, change = following.rates - state.rates, following.cost_h - state.cost_h
        if not pricing.accept(move):
            break
        pace.adapt(_turn(cells.pair, cells.space.fixed, move, change, step))
        if anchor is not None:
            anchor.follow(move)
        state = following
        if 2 * np.count_nonzero(state.rates > 0) < used:
            break  # a smaller working set will be quicker
    return state


@_kernel
def _turn(pair: Indices, fixed: Mask, move: Floats, change: Floats, step: Floats) -> float:
    """α ‖ΔΨ‖ / ‖Δh‖ over the cells that moved. A fixed pair feels no change common to its cells."""
    total, count = np.zeros(len(step)), np.zeros(len(step))
    for cell in range(len(pair)):
        if move[cell] != 0 and fixed[pair[cell]]:
            total[pair[cell]] += change[cell]
            count[pair[cell]] += 1
    felt = moved = 0.0
    for cell in range(len(pair)):
        if move[cell] != 0:
            w = pair[cell]
            felt += step[w] * (change[cell] - total[w] / max(count[w], 1.0)) ** 2
            moved += move[cell] ** 2 / step[w]
    return float(np.sqrt(felt / max(moved, 1e-300)))
