"""What changed between two runs, on loadings that can be worked out by hand."""

import numpy as np
import pytest
from cases import bottleneck

import edue_opt as eo
from edue_opt.report import diff, diff_html

CLASSES = [eo.TravellerClass("<b>rich</b>", 30), eo.TravellerClass("$poor$", 10)]


def loaded(scenario, rate):
    """Each row sends ``rate`` for half an hour."""
    rates = np.zeros(scenario.space.shape)
    rates[:, 40:50] = rate
    return eo.load(scenario, rates)


def two_classes(order=1):
    pairs = [eo.Pair("home", "work", 3.0, trips=400, traveller_class=c.name) for c in CLASSES]
    return bottleneck(steps=100).replace(demand=eo.Demand(pairs[::order], classes=CLASSES))


def test_a_toll_moves_money_from_those_who_pay_it_whatever_the_order_of_the_rows():
    tolled = two_classes(-1).with_toll("road", 2.5, "$poor$")
    change = diff(loaded(two_classes(), 800), loaded(tolled, 800))
    assert change.classes.surplus_change.tolist() == pytest.approx([0, -1000], abs=1e-8)
    assert change.pairs.min_cost_h_change.tolist() == pytest.approx([0, 0.25], abs=1e-12)
    assert change.totals.change[["revenue", "total"]].tolist() == pytest.approx([1000, 0], abs=1e-8)
    assert "<b>rich" not in diff_html(change) and "$poor$" in str(change)


def test_a_narrower_link_shows_its_queue():
    narrow = two_classes().with_link("road", capacity_vph=1000).replace(loading="vickrey")
    change = diff(loaded(two_classes(), 800), loaded(narrow, 800))
    # 800 vehicles, whose waits rise evenly from 0 to 0.3 h.
    assert change.links.queueing_h_change["road"] == pytest.approx(120, rel=0.02)
    assert change.links.vehicles_change["road"] == pytest.approx(0, abs=1e-8)
    assert any("loadings differ" in warning for warning in change.warnings)
