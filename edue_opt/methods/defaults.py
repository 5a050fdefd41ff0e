"""The start and the step sizes that follow from the problem itself."""

from __future__ import annotations

from functools import singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np

from edue_opt.arrays import Floats, Mask
from edue_opt.problem.demand import Demand, demand_at
from edue_opt.problem.nests import Nests, logsums_of
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Point

if TYPE_CHECKING:
    from edue_opt.methods.operator import Operator

_STAGGERED_CELLS, _TURNS, _SMALL = 2_000_000, 16, 0.05


def path_capacity(scenario: Scenario) -> Floats:
    """The capacity of each path's narrowest link."""
    return scenario.paths.least(scenario.network.capacity_vph)


def demand_lipschitz(demand: Demand, at: Floats) -> float:
    """How fast Θ changes: the largest sum of a pair's own and cross slopes."""
    slopes = demand.slope(at) + demand.coupling(at)
    if demand.custom_inverse is not None:
        # A curve such as −log Q is infinitely steep where no one travels.
        slopes = slopes[at > 0]
    return float(slopes.max(initial=0.0))


def delay_step(operator: Operator, start: Point) -> float:
    """A step α that suits Ψ, in veh/h².

    An excess of one capacity for one hour adds an hour of delay, so α is of the order of a
    capacity. A user's own Ψ need not know of capacities, so its steepness is measured instead.
    """
    scenario = operator.scenario
    by_capacity = 0.7 * float(np.median(path_capacity(scenario)))
    by_capacity /= max(map(len, scenario.demand.rows_between.values()))  # classes move together
    if scenario.delay is None or not start.rates.any():
        return by_capacity
    cost_h = operator.costs(start.rates)
    busiest = np.where(cost_h <= np.quantile(cost_h, 0.25), start.rates.max(), 0.0)
    for crowding in (1.0, 10.0, 100.0):
        change = operator.costs(start.rates + crowding * busiest) - cost_h
        steepness = float(np.linalg.norm(change) / np.linalg.norm(crowding * busiest))
        if steepness > 0:
            return 0.5 / steepness
    return by_capacity


@singledispatch
def default_step(operator: Any, start: Point) -> float:
    """α for the paper's methods. They take Θ explicitly, which is safe while α × slope < 2.

    They take the smoothing term explicitly too, so its slope counts as well.
    """
    scenario = operator.scenario
    slope = demand_lipschitz(scenario.demand, start.demand)
    alpha = min(delay_step(operator, start), 1.6 / slope if slope > 0 else np.inf)
    return alpha / (1 + alpha * float(scenario.smoothing_slope.max()))


@singledispatch
def default_regularisation(operator: Any, alpha: float) -> float:
    """The proximal method's a."""
    return 0.2 / alpha


@singledispatch
def feasible_diameter(operator: Any) -> float:
    """D of Theorem 5.11: a bound on the diameter of Λ, with each Q_w at most its demand at no cost.

    Two points are farthest apart when each puts a pair's whole demand into a different cell.
    """
    space = operator.space
    most = demand_at(operator.scenario.demand, np.zeros(space.pairs))
    return float(np.sqrt(most**2 @ (2 / space.time.step_h + ~space.fixed)))


def default_start(operator: Operator) -> Point:
    """Half of the demand that an empty network would attract, spread evenly. It takes a loading."""
    scenario, space = operator.scenario, operator.space
    demand = space.trips
    if not space.fixed.all():
        attracted = demand_at(
            scenario.demand, logsums_of(space, operator.costs(np.zeros(space.shape)))[1]
        )
        if scenario.delay is None:
            # A nearly flat curve attracts far more than the roads could ever carry.
            widest = -space.least(-path_capacity(scenario)[:, None])
            attracted = np.minimum(attracted, widest * scenario.time.length_h)
        demand = np.where(space.fixed, space.trips, attracted / 2)
    is_open = scenario.paths.total(scenario.shut.astype(float)) == 0
    rates = np.ones(space.shape) * is_open[:, None]
    if space.choice is not None and scenario.delay is None:
        # Every listed detour would be in use at all times, which can lock the network.
        hours = np.where(is_open, scenario.paths.total(scenario.network.free_flow_h), 1e9)
        rates *= Nests(space).route_odds(hours[:, None] * np.ones(space.shape))
    elif space.cells > _STAGGERED_CELLS and scenario.delay is None:
        rates *= _staggered(scenario, demand)
    return with_demand(scenario, rates, demand)


def _staggered(scenario: Scenario, demand: Floats) -> Mask:
    """Small pairs take turns. The roads then fill just as evenly, with few cells in use."""
    pair, time = scenario.paths.pair, scenario.time
    is_small = _TURNS * demand[pair] / time.length_h < _SMALL * path_capacity(scenario)
    has_turn = np.arange(time.steps) % _TURNS == (pair % min(_TURNS, time.steps))[:, None]
    return has_turn | ~is_small[:, None]


def with_demand(scenario: Scenario, rates: Floats, demand: Floats) -> Point:
    """``rates`` scaled to ``demand``; a pair with none is spread evenly. Given profiles hold."""
    space = scenario.space
    empty = (space.integral(rates) == 0)[space.pair_of_path, None]
    rates = np.where(empty, 1.0, rates)
    if space.choice is not None and space.choice.given.any():
        rates = _on_profiles(Nests(space), rates)
    return space.point(rates * (demand / space.integral(rates))[space.pair_of_path, None])


def _on_profiles(nests: Nests, rates: Floats) -> Floats:
    """An interval keeps its routes' shares. One that has none takes those of the whole horizon."""
    is_empty = nests.total(rates).take(nests.nest) == 0
    routed = np.where(is_empty, rates.sum(axis=1, keepdims=True), rates)
    routed *= (nests.choice.profile / nests.total(routed)).take(nests.nest)
    return np.where(nests.choice.given[nests.pair], routed, rates)
