"""A first guess at the cells and capacities that matter in a large optimum.

If travellers choose by a logit rule, the dual of the optimum is smooth in the tolls, and cheap to
minimise. As the logit's spread falls, its solution nears the optimum's. Only the two selections are
kept: Ipopt gets no value from here, and what the guess misses is added in later rounds.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, minimize

from edue_opt.methods.optimum.free_flow import FreeFlow
from edue_opt.problem.arrays import Floats, Indices, Mask

_SPREADS_H = (0.03, 0.01, 0.003, 0.001, 0.0003)
_ITERATIONS = 300
_KEPT = 12
"""A cell stays while its excess cost is within this many spreads."""
_MOST_CELLS = 400_000


def estimate(flow: FreeFlow, cost: Floats, worthwhile: Mask) -> tuple[Mask, Floats]:
    """The cells that are likely to be used, and the likely share of each capacity that is taken."""
    space, value_of_time = flow.scenario.space, flow.scenario.demand.value_of_time
    price, use = np.zeros((2, *flow.capacity_vph.shape))

    def cheapest(within_h: float) -> Indices:
        paid = cost + flow.charges(price)
        excess = paid - space.least(paid)[space.pair_of_path, None]
        excess_h = (excess / value_of_time[space.pair_of_path, None]).ravel()
        cells = np.flatnonzero((excess_h <= within_h) & (worthwhile.ravel() | (excess_h == 0)))
        return np.sort(cells[np.argsort(excess_h[cells], kind="stable")[:_MOST_CELLS]])

    cells = cheapest(np.inf)
    for spread_h in _SPREADS_H:
        price, use = _logit_optimum(flow, cost, cells, spread_h, price)
        cells = cheapest(_KEPT * spread_h)
    chosen = np.zeros(cost.shape, bool)
    chosen.put(cells, True)
    return chosen, use


def _logit_optimum(
    flow: FreeFlow, cost: Floats, cells: Indices, spread_h: float, price: Floats
) -> tuple[Floats, Floats]:
    """The prices and uses of the entries. Cross slopes are left out."""
    demand, time = flow.scenario.demand, flow.scenario.time
    pair, own_cost = flow.scenario.paths.pair[cells // time.steps], cost.take(cells)
    spread, step_h = spread_h * demand.value_of_time, flow.step_h
    intercept = demand.value_of_time * demand.inverse(demand.trips)
    slope = demand.value_of_time * np.where(demand.fixed, 1.0, demand.slope(demand.trips))
    entries, share = flow.shares(cells)
    share, room = share * (step_h / time.step_h), step_h * flow.capacity_vph.take(entries)
    unit = np.sqrt(spread.mean() / np.maximum(room, 1.0))  # makes the curvatures alike

    def dual(scaled: Floats) -> tuple[float, Floats]:
        paid, least = own_cost + (unit * scaled) @ share, np.full(len(demand), np.inf)
        np.minimum.at(least, pair, paid)
        weight = np.exp((least[pair] - paid) / spread[pair])
        total = np.bincount(pair, weight)
        logsum = least - spread * np.log(total)
        trips = np.where(demand.fixed, demand.trips, np.maximum(intercept - logsum, 0) / slope)
        surplus = np.where(demand.fixed, -trips * logsum, slope * trips**2 / 2).sum()
        spare = room - share @ (weight * (trips / total)[pair])
        return float(surplus + (unit * scaled) @ room), unit * spare

    options = {"maxiter": _ITERATIONS, "ftol": 0.0}
    start, bounds = price.take(entries) / unit, Bounds(0, np.inf)
    found = minimize(dual, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    price, use = np.zeros((2, *price.shape))
    price.put(entries, unit * found.x)
    use.put(entries, 1 - found.jac / unit / room)
    return price, use
