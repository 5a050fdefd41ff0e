"""What a scenario makes of its tolls, periods and classes, before any solving."""

import numpy as np
import pytest
from cases import NO_PENALTY, bottleneck, roads

import edue_opt as eo


def test_a_tolls_range_and_its_steepest_fall():
    tariffs = bottleneck().with_toll("road", {1.0: 2, 1.5: 5, 1.75: 3, 3.25: -1}).tariffs
    assert (tariffs.lowest.item(), tariffs.highest.item()) == (-1, 5)
    assert tariffs.steepest_fall.item() == pytest.approx(2 / 0.25)
    assert bottleneck().with_toll("road", {1.5: 2, 2.0: 5}).tariffs.steepest_fall.item() == 0


@pytest.mark.parametrize("order", [1, -1])
def test_a_flat_toll_and_a_timed_one_are_refused_in_either_order(order):
    with pytest.raises(eo.InputError, match="a flat row and another"):
        bottleneck().replace(tolls=[eo.Toll("road", None, 2), eo.Toll("road", 2.5, 3)][::order])


@pytest.mark.parametrize(
    ("periods", "is_shut"),
    [
        ([(1.2, 2.5, 0), (0.0, 1.2, 0)], True),
        ([(0.15, 2.5, 0)], True),
        ([(0.25, 2.5, 0)], False),
        ([(0.0, 1.2, 0), (1.3, 2.5, 0)], False),
        ([(0.0, 2.5, 300)], False),
    ],
)
def test_a_link_is_shut_if_no_one_could_ever_leave_it(periods, is_shut):
    capacities = [eo.CapacityPeriod("a", *period) for period in periods]
    links = [(name, 1, 2, 2000, 12) for name in "ab"]
    assert roads(links, ["a", "b"], capacities=capacities).shut.tolist() == [is_shut, False]


@pytest.mark.parametrize("early", [0.3, 0.0])
def test_a_class_puts_its_own_weights_on_a_quadratic_penalty(early):
    pair = eo.Pair("home", "work", 3.0, trips=9, traveller_class="own")
    demand = eo.Demand([pair], classes=[eo.TravellerClass("own", 15, early=early)])
    scenario = bottleneck(eo.QuadraticPenalty(0.5, 2), steps=5).replace(demand=demand)
    cost_h = eo.load(scenario, np.zeros((1, 5))).cost_h[0, [0, -1]]
    assert cost_h == pytest.approx([0.2 + early * 1.8**2, 0.2 + 2 * 2.2**2])


def test_a_fixed_pair_keeps_its_surplus_where_the_elastic_ones_have_none():
    pairs = [*(eo.Pair("a", end, 1, 2.0, 0.004) for end in "bc"), eo.Pair("a", "d", 1, trips=50)]
    demand = eo.Demand(pairs, [eo.CrossSlope("a", "b", "a", "c", 0.001)])
    links = [eo.Link(end, "a", end, 9000, 6) for end in "bcd"]
    scenario = eo.Scenario(links, demand, eo.TimeGrid(0, 1, 1), NO_PENALTY, paths=1)
    surplus = eo.load(scenario, np.full((3, 1), 50.0)).welfare.by_pair().surplus
    assert surplus.tolist() == pytest.approx([np.nan, np.nan, -5], nan_ok=True)
