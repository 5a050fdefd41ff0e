"""Under spatial queues, an origin and a link that feed the same road."""

import numpy as np
import pytest
from cases import departures, roads

import edue_opt as eo


def test_an_origin_shares_a_full_road_as_a_link_of_that_roads_capacity():
    links = [("a", 1, 2, 3000, 6, 5000), ("b", 2, 3, 1000, 6, 200)]
    scenario = roads(links, ["a b", "b"], loading="spatial-queue")
    curves = eo.load(scenario, departures(scenario, (0, 0, 1, 2000), (1, 0, 1, 1500))).links

    def flow_vph(counts):
        return np.diff(np.interp([0.5, 0.9], curves.times_h, counts))[0] / 0.4

    assert flow_vph(curves.entered_veh[1]) == pytest.approx(1000)
    assert flow_vph(curves.exited_veh[0]) == pytest.approx(1000 * 3000 / (3000 + 1000))
