"""Logit choice against the queue's ODE, against hand calculations, and in its limits."""

import numpy as np
import pytest
from cases import bottleneck
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import logsumexp, softmax

import edue_opt as eo
from edue_opt import report
from edue_opt.verify import probe_assumptions


def by_ode(mu, trips=None):
    """Q, V and the least cost of ``bottleneck``. With K = V + μ ln Q, H = exp((K − v)/μ)."""

    def cost(t, wait):
        late = t + 0.2 + wait - 3
        return 0.2 + wait + np.maximum(-0.5 * late, 2 * late)

    def follow(k):
        def slopes(t, state):
            rate = np.exp((k - cost(t, max(state[0], 0))) / mu)
            return [rate / 2000 - 1 if state[0] > 0 or rate > 2000 else 0.0, rate]

        return solve_ivp(slopes, (0, 5), [0, 0], rtol=1e-8, atol=1e-9, max_step=0.01)

    def miss(k):
        q = follow(k).y[1, -1]
        return q - trips if trips else k - mu * np.log(q) - (1.2 - 5e-4 * q)

    k = brentq(miss, 0.2 + 6 * mu, 0.7 + 9 * mu, xtol=1e-8)
    path = follow(k)
    return path.y[1, -1], k - mu * np.log(path.y[1, -1]), cost(path.t, path.y[0].clip(0)).min()


@pytest.mark.parametrize(("mu", "trips"), [(0.1, None), (0.04, 1700)])
def test_the_queues_ode(mu, trips):
    scenario = (bottleneck(trips=trips) if trips else bottleneck()).replace(departure_scale_h=mu)
    answer = eo.solve(scenario, accuracy=0.001, workers=1).continuous
    q, logsum_h, least_h = by_ode(mu, trips)
    assert answer.reached
    assert abs(answer.total_demand - q) <= answer.total_demand_error + 1e-3 <= 1e-3 * q
    assert abs(answer.logsum_h[0] - logsum_h) <= answer.logsum_error_h[0] <= 1e-3 * logsum_h
    assert answer.min_cost_h[0] == pytest.approx(least_h, abs=answer.min_cost_error_h[0] + 1e-3)
    surplus = -q * logsum_h if trips else 5e-4 * q**2 / 2
    assert abs(answer.welfare - surplus) <= answer.welfare_error <= 1e-3 * abs(surplus)


def two_roads(demand, **options):
    """Of 12 and 15 minutes, and too wide for a queue."""
    links = [eo.Link("near", "a", "b", 1e5, 12), eo.Link("far", "a", "b", 1e5, 15)]
    time, paths = eo.TimeGrid(1, 4, 30), {"near": ["near"], "far": ["far"]}
    return eo.Scenario(links, demand, time, eo.LinearPenalty(0.4, 1.5), paths, **options)


def free_costs():
    hours = np.array([[0.2], [0.25]])
    late = np.linspace(1.1, 4, 30) + hours - 3
    return hours + np.maximum(-0.4 * late, 1.5 * late)


@pytest.mark.parametrize("projector", ["closed-form", "ipopt"])
def test_two_empty_roads_give_the_nested_logit(projector):
    scenario = two_roads(
        [eo.Pair("a", "b", 3, 1.3, 2e-3)], departure_scale_h=0.15, route_scale_h=0.04
    )
    result = eo.solve(scenario, projector=projector, gap=1e-10)
    v = -0.04 * logsumexp(-free_costs() / 0.04, axis=0)
    logsum_h = -0.15 * logsumexp(-v / 0.15, b=0.1)
    q = (1.3 - logsum_h) / 2e-3
    rates = q * np.exp((logsum_h - v) / 0.15) * softmax(-free_costs() / 0.04, axis=0)
    assert result.converged and (result.ipopt_solves > 0) == (projector == "ipopt")
    assert result.rates_vph == pytest.approx(rates, rel=1e-7, abs=1e-7)
    assert result.logsum_h[0] == pytest.approx(logsum_h)
    assert result.min_cost_h[0] == pytest.approx(0.2)
    assert result.welfare.surplus == pytest.approx(2e-3 * q**2 / 2)


@pytest.mark.slow
def test_classes_choose_by_their_own_scales_beside_one_that_keeps_to_the_best():
    classes = [eo.TravellerClass("loose", 12), eo.TravellerClass("exact", 30, departure_scale_h=0)]
    pairs = [eo.Pair("a", "b", 3, trips=700, traveller_class=each.name) for each in classes]
    scenario = two_roads(eo.Demand(pairs, classes=classes), departure_scale_h=0.2)
    result = eo.solve(scenario.with_toll("near", 0.9), gap=1e-10)
    loose_h = (free_costs() + np.array([[0.9 / 12], [0]])).min(axis=0)
    loose, exact = (result.rates_vph[scenario.paths.pair == w] for w in (0, 1))
    assert loose.sum(axis=0) == pytest.approx(7000 * softmax(-loose_h / 0.2))
    assert exact[0, 17] == pytest.approx(7000)
    assert result.logsum_h[1] == result.min_cost_h[1] == pytest.approx(0.2 + 0.9 / 30)


def test_a_pair_is_priced_out_by_its_logsum_and_not_by_its_least_cost():
    logsum_h = -0.05 * logsumexp(-free_costs().min(axis=0) / 0.05, b=0.1)
    for above_h, q in ((-0.01, 0.0), (0.01, 5.0)):
        pair = eo.Pair("a", "b", 3, logsum_h + above_h, 2e-3)
        scenario = two_roads([pair], departure_scale_h=0.05)
        for start in (np.zeros((2, 30)), np.full((2, 30), 40.0)):
            result = eo.solve(scenario, gap=1e-9, start=start)
            assert result.converged and result.demand[0] == pytest.approx(q, abs=1e-6)
    assert logsum_h - 0.01 > 0.2


@pytest.mark.parametrize("scale", ["departure_scale_h", "route_scale_h"])
def test_small_scales_approach_the_plain_equilibrium(scale):
    plain = eo.read_scenario("seven-arc", steps=40)
    limit = eo.solve(plain, projector="closed-form", gap=1e-8).demand
    results = [eo.solve(plain.replace(**{scale: h}), gap=1e-8) for h in (1e-2, 1e-5)]
    off = [np.abs(result.demand - limit).max() / limit.sum() for result in results]
    assert all(result.converged for result in results)
    assert off[1] < 1e-4 < off[0]


def test_the_gap_is_of_first_order_and_tends_to_the_plain_one():
    scenario = two_roads([eo.Pair("a", "b", 3, trips=700)], departure_scale_h=0.2)
    rates = eo.solve(scenario, gap=1e-12).rates_vph
    share, tilt = rates / rates.sum(), np.where(np.arange(30) < 17, 1.0, -1.0)
    tilt -= (share * tilt).sum()
    mean_cost_h = (share * free_costs()).sum()
    for size in (1e-3, 1e-6):
        expected = 0.2 * size * (share * abs(tilt)).sum() / mean_cost_h
        gap = scenario.gap(rates * (1 + size * tilt), free_costs())
        assert gap == pytest.approx(expected, rel=5e-3)
    plain = scenario.replace(departure_scale_h=0)
    faint = scenario.replace(departure_scale_h=1e-9, route_scale_h=1e-9)
    assert faint.gap(rates, free_costs()) == pytest.approx(plain.gap(rates, free_costs()))


@pytest.mark.parametrize("loading", ["ltm", "point-queue", "vickrey", "spatial-queue"])
def test_found_paths_give_what_all_paths_give(loading):
    links = [eo.Link("near", "a", "b", 900, 12), eo.Link("far", "a", "b", 1400, 17)]
    scenario = eo.Scenario(
        links, [eo.Pair("a", "b", 2, 1.2, 5e-4)], eo.TimeGrid(0, 3, 30), eo.LinearPenalty(0.4, 1.5),
        loading=loading, departure_scale_h=0.06,
    ).with_toll("far", {1.5: 0.0, 2.0: 0.05})  # fmt: skip
    found, listed = (eo.solve(each, gap=1e-9) for each in (scenario, scenario.replace(paths=2)))
    assert found.converged and found.gap_scope == "network" and len(found.scenario.paths) == 2
    assert found.rates_vph.sum(axis=0) == pytest.approx(listed.rates_vph.sum(axis=0), abs=1e-3)
    alone = eo.solve(scenario.replace(paths=1))
    assert alone.network_gap > 0.01 and alone.outside_saving_h[0] > 0.01


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.5), st.sampled_from([0.0, 0.003, 0.2]), st.floats(300, 4000))
def test_an_equilibrium_is_the_logit_of_its_own_costs(mu, nu, trips):
    scenario = two_roads(
        [eo.Pair("a", "b", 3, trips=trips)], departure_scale_h=mu, route_scale_h=nu
    )
    scenario = scenario.with_link("near", capacity_vph=900).with_link("far", capacity_vph=1300)
    result = eo.solve(scenario, gap=1e-10)
    v = -nu * logsumexp(-result.cost_h / nu, axis=0) if nu else result.cost_h.min(axis=0)
    assert result.rates_vph.sum(axis=0) == pytest.approx(10 * trips * softmax(-v / mu), abs=1e-3)


def test_a_change_in_surplus_is_that_of_the_logsum_in_a_difference_and_a_sweep():
    scenario = two_roads(
        [eo.Pair("a", "b", 3, trips=700)], departure_scale_h=0.2, route_scale_h=0.1
    )
    logsums_h = [
        -0.2
        * logsumexp(0.5 * logsumexp(-(free_costs() + np.array([[toll], [0]])) / 0.1, axis=0), b=0.1)
        for toll in (0, 0.3)
    ]
    change = report.diff(*(eo.solve(scenario.with_toll("near", x), gap=1e-9) for x in (0, 0.3)))
    assert change.pairs.logsum_h_change.item() == pytest.approx(logsums_h[1] - logsums_h[0])
    assert change.totals.change["surplus"] == pytest.approx(700 * (logsums_h[0] - logsums_h[1]))
    assert "logsum" in str(change)
    swept = eo.sweep(scenario, {"choice.route_scale_h": [0.1]}, workers=1, error_grids=False)
    assert swept.table.logsum_h.item() == pytest.approx(logsums_h[0], abs=1e-6)
    other = report.diff(change.before, eo.solve(scenario.replace(route_scale_h=0.3)))
    assert any("scales differ" in warning for warning in other.warnings)


@pytest.mark.slow
def test_a_design_does_not_toll_empty_roads_and_finds_the_monopolists_toll():
    links, time = [eo.Link("road", "a", "b", 1e5, 12)], eo.TimeGrid(1, 4, 30)
    scenario = eo.Scenario(
        links,
        [eo.Pair("a", "b", 3, 1.3, 2e-3)],
        time,
        eo.LinearPenalty(0, 0),
        departure_scale_h=0.1,
    )
    best = eo.design(scenario, {"tolls.road.toll": (0, 1)}, maximize="revenue", workers=1)
    logsum_h = 0.2 - 0.1 * np.log(3)
    assert best.values["tolls.road.toll"] == pytest.approx((1.3 - logsum_h) / 2, rel=5e-3)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda s: eo.solve(s, "projection"),
        lambda s: eo.solve(s, "self-adaptive"),
        lambda s: eo.solve(s, "proximal"),
        lambda s: eo.solve(s, change_model=print),
        eo.solve_optimum,
        report.compare,
        probe_assumptions,
    ],
)
def test_what_cannot_take_logit_says_so(attempt):
    with pytest.raises(eo.InputError, match="cannot take logit choice"):
        attempt(bottleneck().replace(departure_scale_h=0.1))


def test_logit_routes_need_given_paths_and_scales_are_not_negative():
    with pytest.raises(eo.InputError, match="Give the paths"):
        bottleneck().replace(paths=None, route_scale_h=0.02)
    with pytest.raises(eo.InputError, match=r"route_scale_h of class 'car' is -0.1"):
        eo.TravellerClass("car", route_scale_h=-0.1)
