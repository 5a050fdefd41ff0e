"""The numbers that are read off one solution, and then extrapolated.

They form a table. Its rows are the pairs, then the classes, then all travellers.
"""

from __future__ import annotations

import numpy as np

from edue_opt.loading.result import Loading
from edue_opt.problem.arrays import Floats, Mask
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.welfare import MEASURES, class_rows, class_sums, pair_sums

COLUMNS = ("demand", "cost_h", *MEASURES)
DEMAND, COST, REVENUE, SURPLUS, TOTAL = map(
    COLUMNS.index, ("demand", "cost_h", "revenue", "surplus", "total")
)
HEADINGS = ("demand (veh)", "mean cost (h)", *MEASURES.values())
NEVER_NEGATIVE = [COLUMNS.index(name) for name in ("demand", "travel_time_h", "queueing_h")]
_SMALL_PAIR = 0.1
"""A pair with less than this share of the mean demand is judged as if it had that much."""


def readings(loading: Loading, least_h: Floats) -> Floats:
    """Shape (rows, columns). The cost is the mean paid, or ``least_h`` where no one travels.

    At an equilibrium the two are equal, and short of one the mean is much the nearer.
    """
    scenario, pairs = loading.scenario, pair_sums(loading.welfare)
    classes = class_sums(loading.welfare)[1]
    table = np.zeros((len(least_h) + len(classes["demand"]) + 1, len(COLUMNS)))
    for name, values in pairs.items():
        table[:, COLUMNS.index(name)] = np.concatenate([values, classes[name], [values.sum()]])
    spent_h = scenario.space.spent(loading.rates_vph, loading.cost_h)
    by_class = np.bincount(class_rows(scenario)[1], spent_h)
    table[:, COST] = np.concatenate([least_h, np.full(len(by_class) + 1, np.nan)])
    spent_h, travelling = np.concatenate([spent_h, by_class, [spent_h.sum()]]), table[:, DEMAND]
    np.divide(spent_h, travelling, out=table[:, COST], where=travelling > 0)
    return table


def given_demands(scenario: Scenario) -> Mask:
    """The rows whose demand is fixed, and so has no error."""
    fixed = scenario.demand.fixed
    return np.concatenate([fixed, np.bincount(class_rows(scenario)[1], ~fixed) == 0, [fixed.all()]])


def sizes(scenario: Scenario, table: Floats) -> Floats:
    """What an error is a share of. It is infinite for the readings that no accuracy binds."""
    pairs, found = len(scenario.demand), np.full(table.shape, np.inf)
    demand, cost_h = table[:pairs, DEMAND], table[:pairs, COST]
    free_flow_h = scenario.space.least(scenario.paths.total(scenario.network.free_flow_h)[:, None])
    found[:pairs, DEMAND] = np.maximum(demand, _SMALL_PAIR * demand.mean())
    found[-1, DEMAND] = demand.sum()
    # A subsidy can bring a cost near zero, and a fixed pair's surplus can cancel an elastic one's.
    found[:pairs, COST] = np.maximum(np.abs(cost_h), free_flow_h)
    parts = np.abs(table[:pairs, [REVENUE, SURPLUS]]).sum()
    found[-1, TOTAL] = np.maximum(abs(table[-1, TOTAL]), parts / 4)
    return found


def shares(errors: Floats, size: Floats) -> Floats:
    """Errors over their ``sizes``. Zero for a reading that does not exist, or has no error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(errors / size, nan=0.0, posinf=np.inf)
