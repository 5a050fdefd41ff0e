"""What the rungs solved so far say of continuous time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edue_opt.methods.accuracy.extrapolation import extrapolate
from edue_opt.methods.accuracy.ladder import RUNGS_PER_HALVING
from edue_opt.methods.accuracy.sample import Sample
from edue_opt.methods.readings import COLUMNS, DEMAND, NEVER_NEGATIVE, given_demands, shares, sizes
from edue_opt.problem.arrays import Floats
from edue_opt.problem.scenario import Scenario

Rung = Sequence[Sample]

_LASTING = 0.5
"""Of what a gap leaves, at most this share has one sign on all grids. The rest shows as scatter."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values and errors, laid out as the readings are."""

    values: Floats
    errors: Floats
    relative_error: float
    """The largest share among the readings that an accuracy binds."""
    least_sure: str
    """Which reading that is."""
    from_scatter: float
    """The largest share that the grids' scatter would leave on its own."""
    from_solver: float
    """The largest share that their gaps would."""

    @classmethod
    def of(cls, scenario: Scenario, rungs: Sequence[Rung]) -> Estimate:
        """The scatter of the grids, and what the finest ones' gaps may hide."""
        step_h = np.array([rung[0].time.step_h for rung in rungs])
        readings = np.array([[grid.readings for grid in rung] for rung in rungs])
        values, scatter = extrapolate(step_h, readings)
        values[:, NEVER_NEGATIVE] = values[:, NEVER_NEGATIVE].clip(0)
        finest = [grid for k in np.argsort(step_h)[:RUNGS_PER_HALVING] for grid in rungs[k]]
        unsettled = np.mean([grid.unsettled for grid in finest], axis=0)
        hidden = _LASTING * unsettled[:, None] * np.abs(values)
        # Until a rush spans some steps, the part of it that the fit takes for bias may be real.
        unresolved = np.array([np.mean([g.unresolved for g in rung], axis=0) for rung in rungs])
        doubtful = unresolved[:, :, None] * np.abs(readings.mean(axis=1) - values)
        errors = scatter + 2 * doubtful.mean(axis=0)
        fixed = np.flatnonzero(scenario.demand.fixed)
        values[fixed, DEMAND] = scenario.demand.trips[fixed]
        given = given_demands(scenario)
        hidden[given, DEMAND] = errors[given, DEMAND] = 0.0
        errors, size = np.hypot(errors, hidden), sizes(scenario, values)
        share = shares(errors, size)
        row, column = divmod(int(share.argmax()), len(COLUMNS))
        labels = scenario.demand.labels
        name = {"cost_h": "cost", "total": "welfare"}.get(COLUMNS[column], COLUMNS[column])
        name = f"the {name} of {labels[row]}" if row < len(labels) else f"the total {name}"
        parts = (float(shares(part, size).max()) for part in (scatter, hidden))
        return cls(values, errors, float(share.max()), name, *parts)
