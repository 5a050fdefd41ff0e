"""What a run says of a changed model. Ψ = 0.2 + h/1000 for an hour, and Θ = 1.2 − Q/1000.

Unchanged, h = Q = 500. Held at Q, travellers would pay a rent of Θ − Ψ = 1 − Q/500 hours.
"""

import numpy as np
import pyomo.environ as pyo
import pytest
from cases import affine_delay, bottleneck
from ipopt_program import ROUTES

import edue_opt as eo
from edue_opt.control import IpoptProjector
from edue_opt.formats import read_result, write_result

W = "home → work"


def limit(relation):
    def change(m):
        m.limit = pyo.Constraint(expr=relation(m.y[W, m.t.last()]))
        m.far = pyo.Constraint(expr=m.y[W, m.t.last()] <= 7000)

    return change


@pytest.mark.parametrize(
    ("relation", "multiplier"),
    [
        (lambda q: q <= 300, 0.4),
        (lambda q: q >= 650, 0.3),
        (lambda q: q == 650, -0.3),
        (lambda q: q / 60 <= 5, 0.4 * 60),
        (lambda q: q**2 <= 300**2, 0.4 / 600),
    ],
)
def test_the_multiplier_is_the_rent(relation, multiplier):
    result = eo.solve(affine_delay(), "projection", change_model=limit(relation), gap=1e-7)
    assert result.status is eo.Status.CONSTRAINED and result.residual <= 1e-7
    assert result.multipliers == pytest.approx({"limit": multiplier}, rel=1e-5)
    assert f"{result.residual:.2e}" in result.message and "far" not in result.message
    assert f"limit ({multiplier:.4g})" in result.message


@pytest.mark.parametrize("ipopt", ROUTES.values(), ids=ROUTES)
@pytest.mark.parametrize("hold", ["setub", "fix"])
def test_a_held_rate_has_its_intervals_share(hold, ipopt):
    """With one of two rates at 200, the other has 1 − (200 + h)/2000 = h/1000, so h = 600."""
    result = eo.solve(
        affine_delay(steps=2),
        "projection",
        change_model=lambda m: getattr(m.h["1", 0.5], hold)(200),
        ipopt=ipopt,
        start=[[200, 600]],
    )
    assert result.multipliers == pytest.approx({"h['1',0.5]": 0.5 * (0.8 - 0.4)})


@pytest.mark.parametrize("method", ["accelerated", "projection", "self-adaptive", "proximal"])
def test_a_slack_constraint_leaves_the_ordinary_gap_to_be_met(method):
    result = eo.solve(bottleneck(steps=20), method, change_model=limit(lambda q: q <= 2500))
    assert result.converged and result.relative_gap <= result.settings["gap"]
    assert result.multipliers == {} and "does not bind" in result.message


def test_a_changed_objective_binds_without_any_constraint():
    def toll(m):
        m.objective.expr += 100 * m.y[W, 1]  # α times a toll of 0.25 h

    result = eo.solve(affine_delay(), eo.Projection(alpha=400), change_model=toll, gap=1e-2)
    assert not result.converged and result.multipliers == {}
    assert "does not bind" not in result.message


def test_all_of_it_reads_back(tmp_path):
    result = eo.solve(bottleneck(steps=20), change_model=lambda m: m.y[W, :].setub(640))
    stored = read_result(write_result(result, tmp_path / "run"))
    assert sum(result.multipliers.values()) == pytest.approx(
        result.inverse_demand_h[0] - result.min_cost_h[0], rel=1e-4
    )
    assert (stored.residual, stored.multipliers) == (result.residual, result.multipliers)
    assert stored.message == result.message


def test_an_unchanged_run_has_neither():
    result = eo.solve(affine_delay(), projector="closed-form")
    assert result.residual is None and result.multipliers == {}


def test_a_projection_leaves_the_bounds_as_it_found_them():
    models = []

    def change(m):
        models.append(m)
        m.h["1", 1].setub(m.q[W])

    space = affine_delay(steps=2).space
    projector = IpoptProjector(space, change_model=change)
    control = models[0].h["1", 1]
    before = str(control.lower), str(control.upper), control.domain
    for q in (30.0, 70.0, 50.0):
        assert projector.project(eo.Point(np.full((1, 2), 900.0), np.array([q]))).rates[0, 1] == q
    assert (str(control.lower), str(control.upper), control.domain) == before


@pytest.mark.parametrize("as_bound", [False, True])
def test_a_quota_of_zero_has_its_least_multiplier(as_bound):
    """The first traveller would gain Θ(0) − Ψ(0) = 1 h."""

    def change(m):
        if as_bound:
            m.y[W, m.t.last()].setub(0)
        else:
            m.limit = pyo.Constraint(expr=2 * m.y[W, m.t.last()] <= 0)

    (multiplier,) = eo.solve(affine_delay(), "projection", change_model=change).multipliers.values()
    assert multiplier == pytest.approx(1.0 if as_bound else 0.5, rel=1e-4)


def test_a_subclass_is_called_by_every_method_and_its_fault_solves_nothing():
    class Shrinking(IpoptProjector):
        def project(self, target, weight=None):
            return 0.9 * super().project(target, weight)

    for method in ("accelerated", "projection"):
        projector = Shrinking(affine_delay().space, change_model=limit(lambda q: q <= 300))
        result = eo.solve(affine_delay(), method, projector=projector, max_iterations=30)
        assert result.status != "constrained-solution" and result.demand[0] <= 270.001


def test_found_paths_are_doubted_where_a_change_binds():
    def cap(m):
        m.h.setub(400)

    result = eo.solve(bottleneck(steps=10).replace(paths=None), change_model=cap)
    assert any("does not see the added constraints" in each for each in result.warnings)
