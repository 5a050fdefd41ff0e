"""DataFrames, graphs, and things of other types."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import edue_opt as eo
from edue_opt.formats import InputWarning, from_networkx, to_networkx

REST = eo.TimeGrid(6, 9, 12), eo.LinearPenalty(0.5, 2)
LINKS = pd.DataFrame(
    {
        "link_id": ["a", "b"],
        "From node": [4.0, 7.0],
        "to_node": [7, 9],
        "capacity_vph": [900, 1200],
        "free_flow_min": [5, 2.5],
        "storage_veh": [np.nan, 400],
    }
)
PAIRS = eo.Pair(4, 7, 8.25, trips=120), eo.Pair(4, 9, 8.25, trips=30)
LONG = pd.DataFrame({"origin": [4, 4], "destination": [7.0, 9.0], "trips": [120, 30]})


@pytest.mark.parametrize(
    "demand",
    [
        LONG,
        LONG.convert_dtypes().set_index(["origin", "destination"]),
        LONG.pivot(index="origin", columns="destination", values="trips"),
        LONG.pivot(index="destination", columns="origin", values="trips"),
        LONG.pivot_table("trips", "origin", "destination", "sum", margins=True),
        pd.DataFrame([[0, 120, 30], [0, 0, None], [0, 0, 0]], [4, 7, 9], ["4", "7", "9"]),
    ],
)
def test_frames_long_or_square(demand):
    scenario = eo.Scenario(LINKS, demand, *REST, target_arrival_h=8.25)
    assert scenario.network.links == (
        eo.Link("a", 4, 7, 900, 5),
        eo.Link("b", 7, 9, 1200, 2.5, 400),
    )
    assert scenario.demand.pairs == PAIRS


def test_the_other_tables_may_be_frames_too():
    rows = LONG.assign(
        **{"target_arrival_h": 8, "class": ["van", None], "trips": [120, None]},
        **{"intercept_h": [None, 1.4], "slope_h_per_veh": [None, 0.002]},
    )
    demand = eo.Demand(rows, classes=pd.DataFrame({"class": ["van"], "value_of_time": [24]}))
    tolls = pd.DataFrame({"link_id": ["b"], "toll": [3]})
    scenario = eo.Scenario(LINKS, demand, *REST, tolls=tolls)
    assert scenario.demand.value_of_time.tolist() == [24, 1] and scenario.demand.fixed.tolist() == [
        1,
        0,
    ]
    assert scenario.tolls == (eo.Toll("b", None, 3),)


def test_a_graph_serves_as_the_network_and_a_number_as_an_attribute():
    graph = nx.DiGraph([(4, 7, {"t": 5}), (7, 9, {"t": 2}), (9, 9, {"t": 1})])
    with pytest.warns(InputWarning, match="end where they start"):
        network = from_networkx(graph, capacity_vph=1750, free_flow_min="t")
    scenario = eo.Scenario(to_networkx(network), PAIRS, *REST)
    assert scenario.network.links == (eo.Link(1, 4, 7, 1750, 5), eo.Link(2, 7, 9, 1750, 2))


STREETS = [
    ({"travel_time": 84.0, "highway": "primary", "lanes": "4", "oneway": False}, 2800, 1.4),
    ({"speed_kph": 45.0, "highway": "primary", "lanes": "3", "oneway": True}, 4200, 2.0),
    ({"maxspeed": "30 mph", "highway": "secondary", "lanes": "1"}, 1100, 90 / 48.28032),
    (
        {"maxspeed": ["30", "60"], "highway": ["primary", "tertiary"], "lanes": ["4", "6"]},
        1800,
        2.25,
    ),
    (
        {"maxspeed": "['30', '60']", "highway": "trunk", "lanes": "['2', '3']", "oneway": "True"},
        3600,
        2.25,
    ),
    ({"maxspeed": "DE:urban", "highway": "residential", "lanes": np.nan}, 600, 3.0),
    ({"highway": "motorway_link", "oneway": True}, 2000, 1.5),
    ({"highway": "primary", "lanes": "3", "lanes:backward": "2", "reversed": True}, 2800, 1.5),
]


@pytest.mark.parametrize(("tags", "capacity", "minutes"), STREETS)
def test_an_osmnx_graph_in_its_own_units(tags, capacity, minutes):
    graph, way = nx.MultiDiGraph(crs="epsg:4326"), {"osmid": [5, 6], "length": 1500.0}
    graph.add_edges_from([(1, 2, way | tags), (2, 2, way), (2, 3, way | {"highway": "footway"})])
    for options in ({}, {"free_flow_min": "travel_time"}):
        with pytest.warns(InputWarning) as caught:
            (link,) = from_networkx(graph, **options).links
        assert (link.capacity_vph, link.free_flow_min) == pytest.approx((capacity, minutes))
        assert "1 are not for cars" in str(caught[1].message)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: eo.Scenario("links.csv", PAIRS, *REST), "list of Link.*read_scenario"),
        (lambda: eo.Scenario([("a", 4, 7, 900, 5)], PAIRS, *REST), "holds something of type tuple"),
        (lambda: eo.Scenario(None, PAIRS, *REST), "NoneType"),
        (lambda: eo.Scenario(LINKS, np.ones((3, 3)), *REST), "list of Pair"),
        (lambda: eo.Scenario(LINKS, {(4, 7): 5}, *REST), "type dict"),
        (lambda: eo.Scenario(LINKS, LONG.trips, *REST), "list of Pair"),
        (lambda: eo.Scenario(LINKS, LONG, *REST), "Give target_arrival_h, as a column"),
        (lambda: eo.Scenario(LINKS, PAIRS, (6, 9, 12), REST[1]), "Give a TimeGrid"),
        (lambda: eo.Scenario(LINKS, PAIRS, *REST, [["a"]]), "paths is of type list"),
        (lambda: eo.Scenario(LINKS, PAIRS, *REST, {"p": 5}), "list of link ids"),
        (lambda: eo.Scenario(LINKS, PAIRS, *REST, tolls=3), "list of Toll"),
        (
            lambda: eo.Network(LINKS.rename(columns={"capacity_vph": "capacity"})),
            "'capacity' is meant",
        ),
        (lambda: eo.Network(LINKS.assign(capacity_vph=[900, None])), "row 1: capacity_vph"),
        (lambda: eo.Demand(pd.DataFrame({"a": [4], "b": [7]}), target_arrival_h=8), "index_col=0"),
        (lambda: from_networkx(LINKS), "Give a networkx graph"),
        (lambda: from_networkx(nx.path_graph(2), capacity_vph=[1]), "name, or a number"),
        (lambda: to_networkx(nx.path_graph(2)), "Give a Network"),
        (lambda: eo.solve("seven-arc"), "read_scenario"),
        (lambda: eo.load(None, []), "Give a Scenario"),
        (lambda: eo.read_scenario(7), "its folder"),
    ],
)
def test_any_other_type_is_told_what_is_wanted(call, message):
    with pytest.raises(eo.InputError, match=message):
        call()
