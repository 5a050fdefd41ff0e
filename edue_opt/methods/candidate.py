"""A point that a run may return."""

from __future__ import annotations

from dataclasses import dataclass

from edue_opt.loading.loader import Flows
from edue_opt.methods.operator import Operator
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Point


@dataclass(frozen=True, eq=False)
class Candidate:
    """With its flows, so that a run that is out of time need not load it again."""

    scenario: Scenario
    point: Point
    flows: Flows | None
    """None with a user's own Ψ, or if a user's method has loaded another point since."""
    is_unfinished: bool
    """A gap between the stand-in costs of gridlock, or of half a loading, proves nothing."""
    error: float
    """The gap; with a changed model, the natural residual."""

    @classmethod
    def latest(cls, operator: Operator, point: Point, error: float) -> Candidate:
        """The point that a method has just yielded."""
        flows = operator.flows
        is_unfinished = flows is not None and (flows.locked or flows.abandoned)
        own = flows if operator.loaded is point.rates else None
        return cls(operator.scenario, point, own, is_unfinished, error)

    @property
    def is_abandoned(self) -> bool:
        """Whether the clock cut its loading short."""
        return self.flows is not None and self.flows.abandoned

    def beats(self, other: Candidate | None) -> bool:
        """Whether it is the better one to return."""
        rank = self.is_unfinished, self.error
        return other is None or rank < (other.is_unfinished, other.error)
