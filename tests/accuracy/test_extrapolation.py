"""The statistics and the grids, with no solving."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edue_opt as eo
from edue_opt.display import percent, with_error
from edue_opt.loading.roads import build_roads
from edue_opt.methods.accuracy.extrapolation import extrapolate
from edue_opt.methods.accuracy.ladder import FEWEST_RUNGS, Ladder
from edue_opt.sweeps.slopes import derivatives

STEPS_H = 0.05 / 2 ** (np.arange(10) / 4)
quick = settings(derandomize=True, deadline=None, max_examples=25)


def rungs(means, apart=0.0):
    return np.stack([means - apart, means + apart], axis=1)


def test_a_first_order_bias_is_removed_exactly():
    values, errors = extrapolate(STEPS_H, rungs(np.c_[1428.5 + 190 * STEPS_H, 0.7 + 0 * STEPS_H]))
    assert values == pytest.approx([1428.5, 0.7], rel=1e-13)
    assert errors[0] < 1e-9 and errors[1] == 0


def test_the_interval_covers_99_in_100():
    noise = np.random.default_rng(3).normal(size=(10, 40_000))
    values, errors = extrapolate(STEPS_H, rungs(75 + (190 + 60 * noise) * STEPS_H[:, None]))
    assert np.mean(np.abs(values - 75) <= errors) == pytest.approx(0.99, abs=0.002)


def test_rungs_that_line_up_by_chance_are_not_believed():
    """Of 8 degrees of freedom and 3 expected ones, only the latter have a variance: (60/2)²."""
    _, error = extrapolate(STEPS_H, rungs(75 + 190 * STEPS_H, 60 * STEPS_H))
    spread = np.std(1 / STEPS_H) * 10**0.5
    assert error == pytest.approx(3.355 * 30 * (3 / 11) ** 0.5 / spread, rel=1e-3)


@quick
@given(st.integers(1, 10_000), st.floats(0.3, 30), st.integers(0, 120), st.floats(0.005, 1))
def test_grids_stay_within_the_horizon_and_the_limits(road, steps, hours, rung, rush_share):
    scenario = road.replace(time=eo.TimeGrid(1.5, 1.5 + hours, steps))
    ladder = Ladder.of(scenario, int(rush_share * steps))
    first, second = ladder.grids(rung)
    assert ladder.height >= FEWEST_RUNGS
    assert second.start_h - first.start_h == pytest.approx(first.step_h / 2)
    for grid in (first, second):
        assert 1.5 <= grid.start_h < 1.5 + grid.step_h
        assert -1e-9 < 1.5 + hours - grid.end_h < grid.step_h
        tied = scenario.replace(time=grid, loading_step_s=3600 * grid.step_h / ladder.substeps)
        assert build_roads(tied).substeps == ladder.substeps


@quick
@given(st.lists(st.integers(0, 400), min_size=4, max_size=9, unique=True))
def test_a_parabolas_slope_is_exact_at_uneven_points(places):
    x = np.sort(places) / 7
    slope, error = derivatives(x, 3 * x**2 - 5 * x + 2, np.zeros(len(x)))
    assert slope == pytest.approx(6 * x - 5, abs=1e-6) and (error < 1e-5).all()


def test_a_derivatives_error_has_its_noise_and_its_curvature():
    x = np.array([1.0, 1.5, 2.0])
    assert derivatives(x, 4 * x, np.full(3, 0.3))[1][1] == pytest.approx(0.3 * 2**0.5)
    # The central difference of x³ is 0.25 too large, and the one-sided ones 2.25 away from it.
    assert [own[1] for own in derivatives(x, x**3, np.zeros(3))] == pytest.approx([7, 2.25])
    slope, error = derivatives(x[:2], 4 * x[:2], np.zeros(2))
    assert slope.tolist() == [4, 4] and np.isnan(error).all()


def test_close_noisy_points_are_passed_over():
    x = np.linspace(2, 3, 41)
    noisy = np.log(x) + np.random.default_rng(5).uniform(-0.002, 0.002, 41)
    slope, error = derivatives(x, noisy, np.full(41, 0.002))
    assert (np.abs(slope - 1 / x) <= error).all()
    assert error[20] < 0.002 * 2**0.5 / 0.05 / 3  # a third of the nearest neighbours'


def test_numbers_are_shown_to_their_errors_second_digit():
    assert with_error(1428.571, 0.694) == "1,428.57 ± 0.69"
    assert with_error(23940.2, 135.4, "+") == "+23,940 ± 135"
    assert [with_error(300.0, 0.0), with_error(2.5, np.inf)] == ["300", "2.5 ± ?"]
    assert [with_error(np.nan, 1), percent(0.000943)] == ["-", "0.094%"]
