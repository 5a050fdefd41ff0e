"""Every id comes back from a stored result as it was given."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import edue_opt as eo
from edue_opt.formats import read_loading, write_loading

AWKWARD = [
    *"\0\r\n\t\x1a\x85\xa0\u0301\u200b\u200c\u200e\u200f\u2028\u2063\u2064\ufeff\udc80",
    *"\"',;|#=-/@~ e\xe9",
    *("1", ".0", "~2", "total", "all", "none", "NA", "#N/A", "\u212b"),
]
IDS = st.lists(st.sampled_from(AWKWARD) | st.characters(), min_size=1, max_size=3).map("".join)


def town(first, second, third):
    """Each name serves as a link, a node and a path, and two of them as classes."""
    links = [
        eo.Link(first, first, second, 1700, 7),
        eo.Link(second, second, third, 1300, 4),
        eo.Link(third, second, third, 900, 5),
    ]
    network = eo.Network(links, [eo.Node(first, 2.5, 3.5)], [eo.Turn(first, third)])
    pairs = [eo.Pair(first, third, 2.7, 1.3, 7e-4, traveller_class=c) for c in (first, second)]
    classes = [eo.TravellerClass(first, 12.0), eo.TravellerClass(second, 30.0)]
    return eo.Scenario(
        network,
        eo.Demand(pairs, classes=classes),
        eo.TimeGrid(2, 3, 3),
        eo.LinearPenalty(0.4, 1.7),
        {third: [first, second]},
        loading="vickrey",
        tolls=[eo.Toll(second, None, 1.5, second)],
        capacities=[eo.CapacityPeriod(first, 2.2, 2.6, 800)],
    )


def tables(scenario):
    network, demand = scenario.network, scenario.demand
    rows = network.links, network.nodes, network.banned_turns, demand.pairs, demand.classes
    return *rows, scenario.tolls, scenario.capacities, scenario.paths.ids


def stored_again(scenario, folder):
    with warnings.catch_warnings(action="ignore", category=eo.formats.InputWarning):
        loading = eo.load(scenario, np.full(scenario.space.shape, 350.0))
        return read_loading(write_loading(loading, folder)).scenario


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(names=st.lists(IDS.map(str.strip).filter(bool), min_size=3, max_size=3, unique=True))
@example(names=["Gene\u0300ve", "Gen\xe8ve", "\u200b"])
def test_any_ids_come_back(tmp_path_factory, names):
    scenario = town(*names)
    assert tables(stored_again(scenario, tmp_path_factory.mktemp("ids"))) == tables(scenario)


@pytest.mark.parametrize(
    "rows", [[("a", "3.0", "7"), ("b", "4.0", "7")], [("a", "3", "7"), ("Total", "4", "8")]]
)
def test_ids_that_look_like_slips_come_back(tmp_path, rows):
    links = [eo.Link(*row, 1400, 6) for row in rows]
    pairs = [eo.Pair(*row[1:], 2.6, trips=90) for row in rows]
    scenario = eo.Scenario(links, pairs, eo.TimeGrid(2, 3, 3), eo.LinearPenalty(0.4, 1.7))
    assert tables(stored_again(scenario, tmp_path)) == tables(scenario)


def test_the_tables_stay_plain_and_only_odd_ids_need_a_file(tmp_path):
    file = tmp_path / "scenario" / "ids.json"
    stored_again(town("Gene\u0300ve", "Bern", "Sion"), tmp_path)
    assert json.loads(file.read_text()) == {"exact_ids": {"Gen\xe8ve": "Gene\u0300ve"}}
    assert "Gen\xe8ve,Bern" in (file.parent / "links.csv").read_text("utf-8")
    stored_again(town("Gen\xe8ve", "Bern", "Sion"), tmp_path)
    assert not file.exists()


def test_a_written_scenario_and_a_results_departures_fit_the_exact_ids(tmp_path):
    scenario = town("Gene\u0300ve", "Bern\u200f", "Sion")
    written = eo.formats.write_scenario(scenario, tmp_path / "own")
    assert tables(eo.read_scenario(written)) == tables(scenario)
    stored_again(scenario, tmp_path)
    assert (eo.formats.read_departures(tmp_path / "departures.csv", scenario) == 350).all()
