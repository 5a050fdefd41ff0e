"""Tolls, capacities and classes in files."""

import json
import shutil
from pathlib import Path

import pytest

import edue_opt as eo
from edue_opt.cli import main
from edue_opt.formats import write_scenario

RELEASED = Path(__file__).parent.parent / "formats" / "format-2"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASED / "scenario", tmp_path / "scenario")


def contents(scenario):
    return scenario.tolls, scenario.capacities, scenario.demand.classes, scenario.demand.pairs


def test_a_scenario_and_a_result_of_format_2_open_whole():
    scenario, result = eo.read_scenario(RELEASED / "scenario"), eo.read_result(RELEASED / "result")
    assert scenario.tolls[-1] == eo.Toll("bridge", None, 6, "lorry")
    assert scenario.capacities == (eo.CapacityPeriod("ring-east", 7.5, 8, 900),)
    assert scenario.demand.value_of_time.tolist() == [40, 15, 60]
    assert contents(result.scenario) == contents(scenario)
    stored = json.loads((RELEASED / "result" / "summary.json").read_text("utf-8"))["welfare"]
    assert {name: getattr(result.welfare, name) for name in stored} == pytest.approx(stored)


def test_what_is_written_is_read_back_and_plain_scenarios_stay_in_format_1(tmp_path):
    for name, version in (("tolled-bridge", 2), ("bottleneck", 1)):
        scenario = eo.read_scenario(name)
        write_scenario(scenario, tmp_path / name)
        assert contents(eo.read_scenario(tmp_path / name)) == contents(scenario)
        assert f"format = {version}" in (tmp_path / name / "scenario.toml").read_text("utf-8")


def test_the_tables_may_come_from_a_spreadsheet(folder):
    expected = contents(eo.read_scenario(folder))
    for name in ("tolls.csv", "capacities.csv", "classes.csv"):
        header, *rows = (folder / name).read_text("utf-8").splitlines()
        text = "\r\n".join([header.upper(), *rows, ""]).replace(",", ";").replace(".", ",")
        (folder / name).write_bytes(text.encode("utf-8-sig"))
    assert contents(eo.read_scenario(folder)) == expected


@pytest.mark.parametrize(
    ("name", "row", "line", "cause"),
    [
        ("tolls.csv", "tunnel,7,2,", 6, "tunnel"),
        ("tolls.csv", "access,7,2,bus", 6, "bus"),
        ("tolls.csv", "bridge,7.75,5,", 6, "jump"),
        ("capacities.csv", "tunnel,7,8,500", 3, "tunnel"),
        ("capacities.csv", "ring-east,7.9,8.5,500", 3, "overlap"),
        ("capacities.csv", "access,0,24,0", 3, "suburb"),
        ("classes.csv", "idle,0,,", 5, "value_of_time"),
        ("demand.csv", "suburb,city,bus,8,,,50", 5, "bus"),
    ],
)
def test_a_bad_row_is_named(folder, capsys, name, row, line, cause):
    with (folder / name).open("a", encoding="utf-8") as file:
        file.write(row + "\n")
    assert main(["solve", str(folder), "--out", str(folder.parent / "out")]) == 2
    message = " ".join(capsys.readouterr().err.split())
    assert name in message and f"line {line}" in message and cause in message, message


def test_an_empty_table_of_classes_does_not_make_every_hour_worth_one(folder):
    (folder / "classes.csv").write_text("class,value_of_time\n", "utf-8")
    with pytest.raises(eo.InputError, match="no rows"):
        eo.read_scenario(folder)
