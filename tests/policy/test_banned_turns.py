"""No listed path, found path or gap takes a banned turn."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edue_opt as eo
from edue_opt.formats import from_networkx, to_networkx, write_scenario

# With the left turn banned, one drives on and round the block, through the junction again.
LINKS = [
    eo.Link("in", "home", "x", 1500, 3),
    eo.Link("left", "x", "work", 1500, 3),
    eo.Link("on", "x", "y", 1500, 3),
    eo.Link("back", "y", "x", 1500, 3),
    eo.Link("far", "home", "work", 500, 15),
]
NETWORK = eo.Network(LINKS, banned_turns=[eo.Turn("in", "left")])
BLOCK = ["in", "on", "back", "left"]


def scenario(paths=None, **options):
    pair, time = eo.Pair("home", "work", 2.0, trips=900), eo.TimeGrid(1.1, 2.1, 100)
    return eo.Scenario(NETWORK, [pair], time, eo.LinearPenalty(0.5, 2), paths, **options)


def routes(scenario):
    return list(scenario.paths.link_ids(scenario.network).values())


def test_listed_and_shortest_paths():
    assert routes(scenario(5)) == [BLOCK, ["far"]]
    with pytest.raises(eo.InputError, match="from link 'in' onto link 'left', which is banned"):
        scenario({"p": "in left"})
    assert routes(scenario(1).with_link("far", capacity_vph=600).replace(paths=1)) == [BLOCK]


@pytest.mark.parametrize("toll", [0, 0.02])
def test_found_paths_and_the_gap(toll):
    """Two bottlenecks carry 1,500 (v − 0.2 − toll)/0.4 and 500 (v − 0.25)/0.4."""
    tolls = [eo.Toll("back", None, toll)] if toll else []
    result = eo.solve(scenario(tolls=tolls, loading="vickrey"), projector="closed-form")
    assert result.converged and routes(result.scenario) == [BLOCK, ["far"]]
    assert result.min_cost_h[0] == pytest.approx(
        (360 + 1500 * (0.2 + toll) + 125) / 2000, abs=0.004
    )
    listed = eo.solve(scenario(2, tolls=tolls, loading="vickrey"), projector="closed-form")
    assert listed.network_gap == pytest.approx(listed.relative_gap)


@pytest.mark.slow
def test_the_optimum_keeps_to_them():
    assert sorted(routes(eo.solve_optimum(scenario()).result.scenario)) == [["far"], BLOCK]


def test_they_survive_files_and_graphs(tmp_path):
    again = eo.read_scenario(write_scenario(scenario(), tmp_path))
    assert again.network.banned_turns == NETWORK.banned_turns and routes(again) == [BLOCK]
    assert from_networkx(to_networkx(NETWORK)).banned_turns == NETWORK.banned_turns
    (tmp_path / "banned_turns.csv").write_text("from_link,to_link\nin,left\nin,back\n")
    with pytest.raises(eo.InputError, match=r"banned_turns\.csv, line 3: .*no turn"):
        eo.read_scenario(tmp_path)


def every_route(network, node, so_far=()):
    bans = {(turn.from_link, turn.to_link) for turn in network.banned_turns}
    for link in network.links:
        route = (*so_far, link.link_id)
        if link.from_node == node and link.link_id not in so_far and route[-2:] not in bans:
            yield from [route] * (link.to_node == "3")
            yield from every_route(network, link.to_node, route)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 10**6), st.booleans())
def test_the_search_finds_the_cheapest_of_all_allowed_routes(seed, is_tolled):
    random = np.random.default_rng(seed)
    edges = ["01", "02", "12", "21", "13", "23", "10", "32"]
    links = [eo.Link(e, *e, random.uniform(300, 900), random.choice([3, 6, 9])) for e in edges]
    turns = [eo.Turn(a, b) for a in edges for b in edges if a[1] == b[0] and random.random() < 0.35]
    network = eo.Network([*links, eo.Link("slow", 0, 3, 200, 40)], banned_turns=turns)
    paths = {str(k): route for k, route in enumerate(every_route(network, "0"))}
    whole = eo.Scenario(
        network,
        [eo.Pair(0, 3, 0.7, trips=100)],
        eo.TimeGrid(0, 0.6, 12),
        eo.LinearPenalty(0.5, 2),
        paths,
        loading="vickrey",
        tolls=[eo.Toll(e, None, random.uniform(0, 0.2)) for e in edges] * is_tolled,
        capacities=[eo.CapacityPeriod("13", 0.3, 0.5, 100)],
    )
    rates = np.zeros(whole.space.shape)
    rates[0] = 1500
    least_h = eo.load(whole, rates * 100 / 900).cost_h.min()
    one = whole.replace(paths={"0": paths["0"]}, find_paths=True)
    found = eo.solve(one, projector="closed-form", start=rates[:1], max_iterations=0)
    assert found.min_cost_h[0] == pytest.approx(least_h)
    for route in routes(whole.replace(paths=3)):
        assert not {eo.Turn(*turn) for turn in pairwise(route)} & set(turns)
