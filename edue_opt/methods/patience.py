"""When the driver gives up on a method that has no rule of its own.

A gap that has stopped falling need not mean a stall. Travellers who share a queue can swap
departure times at almost no change in cost, and while flow *drifts* along such a valley, the gap
may rise for thousands of iterations. A drifting run keeps its direction; a stalled one circles.
"""

from __future__ import annotations

from edue_opt.methods.method import RunningMinimum
from edue_opt.problem.space import Point, Space

_STRAIGHT = 0.5
"""Drift covers at least this share of the distance travelled."""


class Patience:
    """Progress is a measure that falls by 1%, or a stretch of ``iterations`` that drifts."""

    def __init__(self, iterations: int | None) -> None:
        self._iterations = iterations
        self._best = RunningMinimum(0.99)
        self._stretch: _Stretch | None = None

    def exhausted(self, iteration: int, measure: float, point: Point, space: Space) -> bool:
        """A long run has earned a longer wait: as long again as its last progress took."""
        wait, best, stretch = self._iterations, self._best, self._stretch
        if wait is None:
            return False
        best.note(measure, iteration)
        if stretch is None or stretch.space is not space or best.set_at == iteration:
            self._stretch = _Stretch(space, point)
        elif stretch.extend(point) >= wait:
            if stretch.drifts(by=measure):
                best.set_at = iteration
            self._stretch = _Stretch(space, point)
        return iteration - best.set_at > max(wait, best.set_at)


class _Stretch:
    def __init__(self, space: Space, first: Point) -> None:
        self.space, self._first, self._last = space, first, first
        self._steps, self._travelled = 0, 0.0

    def extend(self, point: Point) -> int:
        """Returns the steps so far."""
        self._travelled += self.space.norm(point - self._last)
        self._last, self._steps = point, self._steps + 1
        return self._steps

    def drifts(self, by: float) -> bool:
        """Steps that die out are straight too, so X must have moved ``by`` this share of itself."""
        distance = self.space.norm(self._last - self._first)
        return distance > max(_STRAIGHT * self._travelled, by * self.space.norm(self._first))
