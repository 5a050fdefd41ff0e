"""The user's choices for an import."""

from __future__ import annotations

from dataclasses import dataclass

from edue_opt.errors import InputError, finite, one_of
from edue_opt.problem.loadings import LOADINGS
from edue_opt.problem.time_grid import TimeGrid


@dataclass(frozen=True)
class Choices:
    """What a static network does not say. Each field is also a flag of ``edue import``."""

    demand_scale: float = 1.0
    capacity_scale: float = 1.0
    elasticity: float | None = None
    """Makes demand elastic: its size at the observed trips. The sign is ignored."""
    reference_cost_h: float | None = None
    """The cost at which the observed trips are made. By default each pair's free-flow time."""
    horizon_h: tuple[float, float] | None = None
    target_arrival_h: float | None = None
    steps: int = 100
    loading: str = "ltm"
    drop_unreachable: bool = False
    zones: str | None = None
    """Whether zones are "open" or "closed" to through traffic. By default, as the files suggest."""
    value_of_time: float | None = None
    """An hour's worth in the money of the tolls."""
    matrix: str | None = None
    lookup: str | None = None
    rows: str | None = None

    def __post_init__(self) -> None:
        finite("the demand scale", self.demand_scale, above=0)
        finite("the capacity scale", self.capacity_scale, above=0)
        one_of("loading", self.loading, LOADINGS)
        one_of("zones", self.zones or "open", ("open", "closed"))
        one_of("rows", self.rows or "origins", ("origins", "destinations"))
        if self.value_of_time is not None:
            finite("the value of time", self.value_of_time, above=0)
        start_h, end_h = self.horizon_h or (0, 1)
        TimeGrid(start_h, end_h, self.steps)
        if self.target_arrival_h is not None:
            finite("the target arrival", self.target_arrival_h)
        if self.elasticity is not None and finite("the elasticity", self.elasticity) == 0:
            raise InputError("An elasticity of 0 is fixed demand. Leave the elasticity out.")
        if self.reference_cost_h is not None:
            finite("the reference cost", self.reference_cost_h, above=0)
            if self.elasticity is None:
                raise InputError("A reference cost serves only elastic demand. Add --elasticity.")
