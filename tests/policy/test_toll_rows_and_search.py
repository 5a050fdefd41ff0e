"""Tolls are the same in any order of their rows, and the search charges them as the loader does."""

from itertools import permutations

import numpy as np
import pytest
from cases import NO_PENALTY, bottleneck, roads

import edue_opt as eo


def saving_outside_h(scenario, rates):
    result = eo.solve(scenario, projector="closed-form", start=rates, max_iterations=0)
    return result.outside_saving_h[0]


@pytest.mark.parametrize("order", list(permutations([(0.5, 0.6), (1.0, 0.2), (1.5, 0.9)])))
def test_a_tolls_times_may_come_in_any_order(order):
    tolls = [eo.Toll("a", *knot) for knot in order]
    scenario = roads([("a", 1, 2, 2000, 12)], ["a"], steps=8, tolls=tolls)
    toll = eo.load(scenario, np.zeros((1, 8))).cost_h[0] - 0.2
    assert toll == pytest.approx([0.6, 0.6, 0.4, 0.2, 0.55, 0.9, 0.9, 0.9])


@pytest.mark.parametrize("order", [1, -1])
def test_a_classs_toll_holds_whether_the_general_one_comes_before_or_after(order):
    classes = [eo.TravellerClass("car", 10), eo.TravellerClass("van", 40)]
    pairs = [eo.Pair("home", "work", 3.0, trips=9, traveller_class=c.name) for c in classes]
    scenario = bottleneck(NO_PENALTY, steps=2).replace(
        demand=eo.Demand(pairs, classes=classes),
        tolls=[eo.Toll("road", None, 3), eo.Toll("road", None, 6, "van")][::order],
    )
    cost_h = eo.load(scenario, np.zeros((2, 2))).cost_h[:, 0]
    assert cost_h == pytest.approx([0.2 + 3 / 10, 0.2 + 6 / 40])


def test_the_search_follows_a_long_detour_to_the_subsidies_at_its_end():
    # The detour takes 0.8 h and earns 2 × 0.15/0.5 h. The direct road takes 0.3 h.
    links = [("direct", 1, 4, 18), ("long", 1, 2, 42), ("b", 2, 3, 3), ("c", 3, 4, 3)]
    pair = eo.Pair(1, 4, 1.0, trips=60, traveller_class="thrifty")
    scenario = eo.Scenario(
        [eo.Link(name, a, b, 2000, minutes) for name, a, b, minutes in links],
        eo.Demand([pair], classes=[eo.TravellerClass("thrifty", 0.5)]),
        eo.TimeGrid(0, 2, 4),
        NO_PENALTY,
        {"only": ["direct"]},
        tolls=[eo.Toll("b", None, -0.15), eo.Toll("c", None, -0.15)],
    )
    assert saving_outside_h(scenario, np.full((1, 4), 30.0)) == pytest.approx(0.3 - 0.2)


def test_the_search_charges_the_first_link_after_the_wait_at_the_origin():
    # The last of 3,000 leaves at 1 h, enters at 1.5 h, and so pays the least on either route.
    links = [("a", 1, 2, 2000, 12), ("slow", 2, 3, 4000, 18), ("quick", 2, 3, 4000, 6)]
    scenario = roads(links, ["a slow"], end_h=1.0, steps=10, loading="ltm")
    scenario = scenario.with_pair((1, 3), trips=3000).with_toll("a", {0.0: 1.8, 2.0: 0.2})
    assert saving_outside_h(scenario, np.full((1, 10), 3000.0)) == pytest.approx(0.3 - 0.1)
