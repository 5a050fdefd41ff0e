"""``edue import``, ``models``, ``starts`` and ``refine``."""

from pathlib import Path

import pandas as pd
import pytest

import edue_opt as eo

QUICK = "--method projection --projector closed-form"


def test_an_imported_tntp_network_solves_and_its_edits_are_safe(edue):
    Path("net").write_text("1 2 2000 1 0.2 ;\n")
    Path("trips").write_text("Origin 1\n1 : 9; 2 : 500;\n")
    line = "import tntp net trips --time-unit h --horizon 06:00 10 --target-arrival 8:30 --out s"
    run = edue(line + " --elasticity -0.5 --reference-cost 0:30 --demand-scale 2 --steps 20")
    assert (run.status, "9 intrazonal trips" in run.out) == (0, True)
    assert "9 intrazonal trips" in Path("s/scenario.toml").read_text("utf-8")
    scenario = eo.read_scenario("s")
    assert scenario.demand.pairs == (eo.Pair(1, 2, 8.5, 1.5, 0.001),)
    assert (scenario.time, scenario.find_paths) == (eo.TimeGrid(6, 10, 20), True)
    assert edue(f"solve s {QUICK} --gap 0.01").status == 0
    assert edue(line).status == 0
    Path("s/links.csv").write_text("edited")
    assert (edue(line).status, Path("s/links.csv").read_text()) == (2, "edited")


def test_a_gmns_import_never_replaces_the_demand_it_reads(edue):
    Path("link.csv").write_text("from_node_id,to_node_id,length,free_speed,capacity\n1,2,5,50,900")
    Path("demand.csv").write_text("o_zone_id,d_zone_id,volume\n1,2,10")
    assert edue("import gmns . --out .").status == 2
    assert edue("import gmns . --length-unit km --speed-unit kph --out s").status == 0
    assert eo.read_scenario("s").network.links == (eo.Link(1, 1, 2, 900, 6),)


def test_models_are_listed_and_a_copy_comes_before_the_original(edue):
    assert "sioux-falls" in edue("models").out
    assert edue("models bottleneck").status == 0
    links = Path("bottleneck/links.csv")
    links.write_text(links.read_text().replace("2000", "1234"))
    assert eo.read_scenario("bottleneck").network.capacity_vph[0] == 1234


@pytest.mark.slow
def test_starts_agree_on_the_bottleneck_whose_equilibrium_is_unique(edue):
    run = edue(f"starts bottleneck {QUICK} --steps 20 --starts 3 --gap 1e-5 --out a")
    assert (run.status, "Over 3 starts" in run.out) == (0, True)
    demand = pd.read_csv("a/starts.csv").demand
    assert demand.tolist() == pytest.approx([demand[0]] * 3, rel=1e-2)


def test_refining_lists_each_grid_and_exits_1_if_a_run_falls_short(edue):
    run = edue(f"refine bottleneck {QUICK} --steps 10 --factors 3 1 --max-iterations 1 --out a")
    assert (run.status, "From 10 to 30 steps" in run.out) == (1, True)
    assert "solver error" in run.err
    assert pd.read_csv("a/refine.csv").steps.tolist() == [10, 30]


def test_each_refined_grid_is_within_its_error_of_vickreys_demand(edue):
    run = edue(f"refine bottleneck {QUICK} --steps 10 --factors 1 2")
    rows = [line.replace(",", "").split() for line in run.out.splitlines()[-2:]]
    assert (run.status, [row[0] for row in rows]) == (0, ["10", "20"])
    for _, demand, _, error, *_ in rows:
        assert abs(float(demand) - 10_000 / 7) < float(error) < 200
