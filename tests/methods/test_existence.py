"""Theorem 4.5 needs an empty first interval: the example of docs/mathematics.md.

One road of 2,000 veh/h and 12 minutes, penalties of 0.5 and 2, and a target of 3 h meet A1 to A3.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

import edue_opt as eo

PROOFS_BOUND_VPH = 3 * 2000 / (1 - 0.5)


def theta(q):
    return 1.5 * np.exp(-q / 1500)


def solved(start_h, steps):
    scenario = eo.Scenario(
        [eo.Link("road", "home", "work", 2000, 12)],
        eo.Demand([eo.Pair("home", "work", 3)], inverse=theta),
        eo.TimeGrid(start_h, 4, steps),
        eo.LinearPenalty(0.5, 2),
        paths=1,
    )
    result = eo.solve(scenario, projector="closed-form")
    assert result.converged
    return result


@pytest.mark.parametrize("steps", [28, 56, 112, 224])
def test_a_late_horizon_puts_a_mass_of_travellers_at_its_start(steps):
    """The last of Q meets no queue, and pays Q/1000 − 0.2. The last of the m who leave at 2.6 h
    pays 3m/2000 − 0.2. So m = 2Q/3, however short the first interval is."""
    demand = brentq(lambda q: theta(q) - (q / 1000 - 0.2), 500, 1500)
    result = solved(2.6, steps)
    first_vph, step_h = result.rates_vph[0, 0], 1.4 / steps
    assert first_vph * step_h == pytest.approx(2 * demand / 3, abs=2000 * step_h / 2)
    assert first_vph > PROOFS_BOUND_VPH > result.rates_vph[0, 1:].max()
    assert any("first interval" in warning for warning in result.warnings)


@pytest.mark.parametrize("steps", [50, 200])
def test_an_early_horizon_keeps_the_proofs_bound(steps):
    result = solved(1.5, steps)
    assert result.rates_vph[0, 0] == 0 and result.rates_vph.max() < PROOFS_BOUND_VPH
    assert not any("first interval" in warning for warning in result.warnings)
