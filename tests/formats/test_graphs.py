"""Networks from and to networkx."""

import networkx as nx
import pytest

import edue_opt as eo
from edue_opt.formats import InputWarning, from_networkx, to_networkx


def test_parallel_links_and_node_facts_survive_the_round_trip():
    links = [eo.Link("a", "1", "2", 900, 5), eo.Link("b", "1", "2", 600, 0, 40)]
    network = eo.Network(links, [eo.Node("1", 3, 4, through=False)])
    graph = to_networkx(network)
    assert nx.shortest_path_length(graph, "1", "2", "free_flow_min") == 0
    back = from_networkx(graph)
    assert (back.links, back.nodes) == (network.links, network.nodes)


def test_an_undirected_edge_gives_both_ways_and_ids_are_made_up():
    graph = nx.Graph([(1, 2, {"c": 900, "t": 5}), (2, 3, {"c": 600, "t": 1, "link_id": 1})])
    network = from_networkx(graph, capacity_vph="c", free_flow_min="t")
    assert [link.link_id for link in network.links] == ["2", "2-reverse", "1", "1-reverse"]
    assert network.links[1] == eo.Link("2-reverse", "2", "1", 900, 5)


def test_a_missing_attribute_and_nodes_with_the_same_text_are_refused():
    with pytest.raises(eo.InputError, match="Did you mean 'capacity'"):
        from_networkx(nx.DiGraph([(1, 2, {"capacity": 900})]))
    facts = {"capacity_vph": 900, "free_flow_min": 1}
    with pytest.raises(eo.InputError, match="node '1' is listed twice"):
        from_networkx(nx.DiGraph([(1, 2, facts), ("1", 3, facts)]))


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({}, "1 are no roads"),
        ({"railway": "rail", "osmid": None}, "1 are no roads"),
        ({"highway": "service", "area": "yes"}, "1 are no roads"),
        ({"highway": "track"}, "1 are not for cars"),
        ({"highway": ["primary", "ladder"]}, "1 are not for cars"),
        ({"highway": "tertiary", "access": "no"}, "1 are closed"),
        ({"highway": "tertiary", "access": ["yes", "private"]}, "1 are closed"),
        ({"highway": "tertiary", "access": "yes", "motor_vehicle": "no"}, "1 are closed"),
        ({"highway": "tertiary", "access": "destination"}, None),
        ({"highway": "tertiary", "access": "no", "motorcar": "yes"}, None),
        ({"highway": "track", "motor_vehicle": "yes"}, None),
        ({"highway": "trunk_link", "access": float("nan")}, None),
        ({"capacity_vph": 700}, None),
    ],
)
def test_of_openstreetmap_only_the_roads_that_cars_may_use_are_kept(tags, words):
    graph = nx.MultiDiGraph()
    graph.add_edge(5, 8, osmid=41, length=2600, highway="primary")
    graph.add_edge(5, 8, **{"osmid": 42, "length": 450} | tags)
    with pytest.warns(InputWarning, match=words):
        assert len(from_networkx(graph).links) == (1 if words else 2)


def test_the_way_back_has_the_lanes_that_the_way_there_leaves():
    graph, tags = nx.MultiDiGraph(), {"osmid": 7, "length": 900, "highway": "primary", "lanes": "3"}
    graph.add_edge(5, 8, reversed=False, **tags, **{"lanes:forward": "2"})
    graph.add_edge(8, 5, reversed=True, **tags, **{"lanes:forward": "2"})
    with pytest.warns(InputWarning):
        assert from_networkx(graph).capacity_vph.tolist() == [2800, 1400]
