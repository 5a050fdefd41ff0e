"""Stored answers for continuous time open whole, with curves or without."""

import json
from pathlib import Path

import pandas as pd
import pytest

import edue_opt as eo
from edue_opt.report import diff, report_html

HERE = Path(__file__).parent
WITHOUT_CURVES, SMOOTHED = HERE / "format-2-accuracy" / "result", HERE / "format-3"


@pytest.mark.parametrize("folder", [WITHOUT_CURVES, SMOOTHED / "result"], ids=["2", "3"])
def test_every_measure_opens_under_the_name_that_its_table_gave_it(folder, tmp_path):
    result, table = eo.read_result(folder), pd.read_csv(folder / "continuous.csv")
    again = eo.read_result(eo.write_result(result, tmp_path))
    summary = json.loads((folder / "summary.json").read_text("utf-8"))["continuous"]
    for answer in (result.continuous, again.continuous):
        pairs = answer.by_pair()
        assert pairs.to_numpy() == pytest.approx(table[table.of == "pair"][pairs.columns].values)
        assert (answer.message, answer.welfare) == (summary["message"], summary["welfare"]["total"])
        assert answer.grids.steps.tolist() == pd.read_csv(folder / "grids.csv").steps.tolist()
    assert "In continuous time" in report_html(result)
    assert (diff(result, again).totals.change == 0).all()


def test_curves_that_were_never_stored_are_not_made_up():
    answer = eo.read_result(WITHOUT_CURVES).continuous
    assert answer.curves is None
    with pytest.raises(eo.InputError, match="Solve it again"):
        answer.departures()


def test_format_3_keeps_its_smoothing_and_its_curves():
    scenario, result = eo.read_scenario(SMOOTHED / "scenario"), eo.read_result(SMOOTHED / "result")
    assert scenario.smoothing == result.scenario.smoothing == 0.75
    assert scenario.solver_defaults["totals_only"] and result.continuous.totals_only
    stored = pd.read_csv(SMOOTHED / "result" / "continuous_departures.csv")
    pd.testing.assert_frame_equal(stored, result.continuous.departures(), check_dtype=False)
