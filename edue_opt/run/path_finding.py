"""Measuring a point against the whole network, and adding the paths that it lacks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from edue_opt.arrays import Floats
from edue_opt.limits import MAX_CELLS
from edue_opt.loading.loader import Flows, load
from edue_opt.loading.result import Loading
from edue_opt.loading.search import PathSearch
from edue_opt.methods.operator import GapSums, Operator
from edue_opt.problem.paths import PathSet
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.space import Point

_KEEP_UNUSED_CELLS = 2_000_000
"""Above this size, paths that no one uses make room for new ones."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The gap and least costs on the scenario's paths, and on all that were searched."""

    gap_on_paths: float
    least_on_paths_h: Floats
    gap: float
    least_h: Floats
    better: PathSet | None = None
    is_exact: bool = True

    def calls_for_paths(self, iterations_on_this_set: int) -> bool:
        """Adding paths restarts the method, so it waits until they matter to the gap."""
        if self.better is None or len(self.better) == 0 or iterations_on_this_set == 0:
            return False
        missing = self.gap - self.gap_on_paths
        return missing * iterations_on_this_set > 0.5 * self.gap_on_paths


class Surveyor:
    """Surveys points at the operator's latest loading."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    @cached_property
    def _search(self) -> PathSearch:
        assert self._operator.loader is not None
        return PathSearch(self._operator.loader)

    def __call__(self, own: GapSums, rates: Floats, cost_h: Floats) -> Survey:
        """Of an iterate, whose costs include any smoothing. Given paths need no search."""
        if not self._operator.scenario.find_paths:
            return Survey(own.gap, own.least_h, own.gap, own.least_h)
        return self._on_network(own, self._handicap(own, rates, cost_h))

    def _handicap(self, own: GapSums, rates: Floats, cost_h: Floats) -> Floats | None:
        """By pair and interval, the smoothing term on the path that is cheapest without it.

        A new path counts as a replacement for that one. So it is wanted if, at some time when the
        pair could travel, it beats all of the pair's paths in the plain costs.
        """
        scenario = self._operator.scenario
        if not scenario.smoothing:
            return None
        path, interval = np.nonzero(rates)
        plain_h = cost_h[path, interval] - scenario.smoothing_slope[path] * rates[path, interval]
        pair, handicap_h = scenario.paths.pair[path], np.zeros((len(own.least_h), rates.shape[1]))
        np.maximum.at(handicap_h, (pair, interval), own.least_h[pair] - plain_h)
        return handicap_h

    def _on_network(self, own: GapSums, handicap_h: Floats | None) -> Survey:
        flows, scenario = self._operator.flows, self._operator.scenario
        if flows is None:
            return Survey(own.gap, own.least_h, np.nan, np.full_like(own.least_h, np.nan))
        found = self._search(flows, own.least_h, handicap_h)
        network_gap = scenario.gap_of_sums(own.travelling, own.spent_h, found.least_h)
        return Survey(own.gap, own.least_h, network_gap, found.least_h, found.paths, found.is_exact)

    def in_full(self, point: Point, flows: Flows | None) -> tuple[Loading, Survey, Survey]:
        """The whole loading, and its surveys in the plain costs and in the smoothed ones.

        It is a new loading, unless the point's ``flows`` are given. With a user's own Ψ, other
        paths' costs are NaN.
        """
        operator, scenario, rates = self._operator, self._operator.scenario, point.rates
        if operator.loader is None:
            loading = load(scenario, rates)
        else:
            operator.flows = flows or operator.loader.propagate(rates)
            loading = operator.loader.result(rates, operator.flows)
        plain = self._on_network(GapSums.of(scenario, point, loading.cost_h), None)
        if not scenario.smoothing:
            return loading, plain, plain
        cost_h = scenario.smoothed(rates, loading.cost_h)
        own = GapSums.of(scenario, point, cost_h)
        return loading, plain, self._on_network(own, self._handicap(own, rates, cost_h))


def with_new_paths(scenario: Scenario, point: Point, survey: Survey) -> tuple[Scenario, Point]:
    """The scenario with the survey's better paths, and the same point in it."""
    assert survey.better is not None
    paths, rates, new, space = scenario.paths, point.rates, survey.better, scenario.space
    if space.cells > _KEEP_UNUSED_CELLS:
        kept = np.flatnonzero(rates.any(axis=1) | (point.demand == 0)[paths.pair])
        paths, rates = paths.select(kept), rates[kept]
    room = MAX_CELLS // space.time.steps - len(paths)
    if len(new) > room:
        saving = ((survey.least_on_paths_h - survey.least_h) * point.demand)[new.pair]
        new = new.select(np.argsort(-saving, kind="stable")[:room])
    scenario = scenario.replace(paths=paths.extend(new), find_paths=True)
    return scenario, Point(np.vstack([rates, np.zeros((len(new), rates.shape[1]))]), point.demand)
