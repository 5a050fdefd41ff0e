"""The equilibrium gap, by which every answer is judged.

With v_w the least cost of pair w, and R_w = Q_w + max(Θ_w − v_w, 0) / slope_w the demand that
travels or would like to:

    gap = Σ_w [ Σ_pk h_pk (Ψ_pk − v_w) Δt + R_w |v_w − Θ_w| ] / Σ_w R_w v_w

A fixed pair has R_w = Q_w and no second term. The gap is zero exactly when (13) and (14) hold.
"""

from __future__ import annotations

import numpy as np

from edue_opt.arrays import Floats
from edue_opt.problem.demand import Demand


def relative_gap(
    demand: Demand,
    travelling: Floats,
    spent_h: Floats,
    least_h: Floats,
    floor_h: Floats | float = 0.0,
) -> float:
    """The gap from each pair's Q, its total cost Σ h Ψ Δt and its least cost v.

    A subsidy can bring v to zero, so no pair then counts for less than ``floor_h`` below the line.
    """
    theta = demand.inverse(travelling)
    shortfall = np.where(demand.fixed, 0.0, theta - least_h)
    slope = np.where(demand.fixed, 1.0, demand.slope(travelling))
    relevant = travelling + np.maximum(shortfall, 0.0) / slope
    excess = np.maximum(spent_h - travelling * least_h, 0.0) + relevant * np.abs(shortfall)
    total_excess, total_cost = (
        float(excess.sum()),
        float(relevant @ np.maximum(np.abs(least_h), floor_h)),
    )
    if total_excess == 0:
        return 0.0
    # Only if every least cost is zero is there nothing to divide by; all cost is then excess.
    return total_excess / total_cost if total_cost > 0 else 1.0
