"""Tolls as free functions of time, and what keeps them admissible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from edue_opt.arrays import Floats, Indices
from edue_opt.errors import InputError, finite, one_of
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.tolls import Toll
from edue_opt.studies.design.trial import Rung

_A1_MARGIN, _CHAIN_ROUNDS = 0.9, 30


def cordon_links(scenario: Scenario, nodes: Iterable[str]) -> list[str]:
    """The links that lead into these nodes from the others."""
    links = scenario.network.links
    known = dict.fromkeys(node for link in links for node in (link.from_node, link.to_node))
    given = [nodes] if isinstance(nodes, str) else nodes
    inside = {one_of("the cordon's node", str(node), known) for node in given}
    found = [e.link_id for e in links if e.to_node in inside and e.from_node not in inside]
    if not found:
        raise InputError("No link leads into the cordon from outside. Give other nodes.")
    return found


@dataclass(frozen=True, eq=False)
class FreeTolls:
    """Each group of links shares a *curve*: its toll at ``times_h``."""

    groups: tuple[tuple[str, ...], ...]
    least: float
    most: float
    times_h: Floats
    falls: Floats
    """The most by which each curve may fall from one time to the next."""
    chains: tuple[tuple[tuple[int, int], ...], ...]
    """The paths that pay several: each toll's group, and how many times later it is met."""

    @staticmethod
    def checked(
        scenario: Scenario, tolls: Iterable[str | Iterable[str]], least: float, most: float | None
    ) -> tuple[tuple[str, ...], ...]:
        """The groups of a user's list, whose entries are links or lists of links."""
        known, seen, groups = scenario.network.link_index, set(), []
        for entry in [tolls] if isinstance(tolls, str) else tolls:
            names = entry if isinstance(entry, Iterable) and not isinstance(entry, str) else [entry]
            groups.append(tuple(one_of("the tolled link", str(name), known) for name in names))
            for link in groups[-1]:
                if link in seen:
                    raise InputError(f"Link {link!r} is given a toll twice. Name it once.")
                seen.add(link)
        if not all(groups):
            raise InputError("A shared toll has no links. Name some.")
        if finite("min_toll", least) >= (np.inf if most is None else finite("max_toll", most)):
            raise InputError(
                f"The least toll, {least:g}, is not below the most, {most:g}. Swap them."
            )
        return tuple(groups)

    @classmethod
    def around(
        cls, rung: Rung, groups: tuple[tuple[str, ...], ...], least: float, most: float | None
    ) -> FreeTolls:
        """On the grid of a rung, for as long as anyone could be on the road."""
        scenario, horizon = rung.start.scenario, rung.ladder.horizon
        longest_h = float(scenario.paths.total(scenario.network.free_flow_h).max())
        times_h = np.arange(horizon.start_h, horizon.end_h + longest_h + rung.step_h, rung.step_h)
        falls = [_steepest_falls(rung, group, times_h[:-1]) * rung.step_h for group in groups]
        return cls(
            groups,
            least,
            np.inf if most is None else most,
            times_h,
            np.array(falls),
            _chains(rung, groups),
        )

    def admissible(self, curves: Floats) -> Floats:
        """Within the bounds, and lowered wherever they would fall too fast, alone or in sum."""
        falls = self.falls.copy()
        for _ in range(_CHAIN_ROUNDS):
            may_fall = np.pad(np.cumsum(falls, axis=1), ((0, 0), (1, 0)))
            ceiling = np.clip(curves, self.least, self.most) + may_fall
            curves = np.minimum.accumulate(ceiling[:, ::-1], axis=1)[:, ::-1] - may_fall
            fall, before = np.maximum(-np.diff(curves), 0.0), falls.copy()
            for chain in self.chains:
                span = falls.shape[1] - chain[-1][1]
                met = [(group, slice(later, later + span)) for group, later in chain]
                limit = np.max([self.falls[each] for each in met], axis=0)
                in_all = np.sum([fall[each] for each in met], axis=0)
                too_fast = in_all > 1.001 * limit
                for each in met:
                    share = fall[each][too_fast] * limit[too_fast] / in_all[too_fast]
                    falls[each][too_fast] = np.minimum(falls[each][too_fast], share)
            if (falls == before).all():
                break
        return curves

    def rows(self, scenario: Scenario, curves: Floats) -> list[Toll]:
        """The scenario's tolls, with these in place of any on the same links."""
        tolled = {link for group in self.groups for link in group}
        rows = [row for row in scenario.tolls if row.link_id not in tolled]
        for group, curve in zip(self.groups, self.admissible(curves), strict=True):
            knots = np.flatnonzero(np.abs(np.diff(np.pad(curve, 1, "edge"), 2)) > 1e-11)
            money = np.clip(curve, self.least, self.most).round(12)
            by_time = {float(self.times_h[k].round(9)): float(money[k]) for k in knots}
            each = by_time.items() or [(None, float(money[0]))]
            rows += [Toll(link, time_h, toll) for link in group for time_h, toll in each]
        return rows

    def hats(self, curves: Floats, rung: Rung, count: int) -> Floats:
        """For each curve, ``count`` tents that add up to 1, over the times when it matters.

        Shape (groups × count, groups, times).
        """
        found = np.zeros((len(self.groups), count, *curves.shape))
        for g, group in enumerate(self.groups):
            _, first_h, last_h, _ = _passages(rung, group)
            varies = self.times_h[1:][np.abs(np.diff(curves[g])) > 1e-9]
            ends = np.concatenate([first_h, last_h, varies])
            ends = ends if len(ends) else self.times_h
            knots = np.linspace(ends.min(), ends.max() + rung.step_h, count)
            found[g, :, g] = [np.interp(self.times_h, knots, unit) for unit in np.eye(count)]
        return found.reshape(-1, *curves.shape)


def _chains(rung: Rung, groups: Sequence[Sequence[str]]) -> tuple[tuple[tuple[int, int], ...], ...]:
    scenario, found = rung.start.scenario, set()
    group_of = {scenario.network.link_index[a]: g for g, group in enumerate(groups) for a in group}
    for path in range(len(scenario.paths)):
        links = scenario.paths.links_of(path)
        steps = np.cumsum(np.append(0.0, scenario.network.free_flow_h[links])) / rung.step_h
        met = [(group_of[a], steps[k]) for k, a in enumerate(links.tolist()) if a in group_of]
        if len(met) > 1:
            found.add(tuple((group, round(step - met[0][1])) for group, step in met))
    return tuple(sorted(found))


def _passages(rung: Rung, group: Sequence[str]) -> tuple[Indices, Floats, Floats, Floats]:
    """Of each path through the group: its pair, the first and last entry of its travellers if
    nothing held them up, and the free-flow time from there on."""
    scenario, rates = rung.start.scenario, rung.start.rates_vph
    network, paths, found = scenario.network, scenario.paths, []
    arrival_h = scenario.time.departures_h + rung.start.travel_time_h
    for place in np.flatnonzero(np.isin(paths.links, [network.link_index[a] for a in group])):
        path = int(np.searchsorted(paths.start, place, "right")) - 1
        ahead_h = network.free_flow_h[paths.links[place : paths.start[path + 1]]].sum()
        if len(used := arrival_h[path][rates[path] > 0]):
            found.append((paths.pair[path], used.min() - ahead_h, used.max() - ahead_h, ahead_h))
    pair, first_h, last_h, ahead_h = np.reshape(found, (-1, 4)).T
    return pair.astype(np.intp), first_h, last_h, ahead_h


def _steepest_falls(rung: Rung, group: Sequence[str], times_h: Floats) -> Floats:
    """A1 asks that waiting never pays: a toll falls by less than the value of time × (1 + f′).

    It holds for those who might enter then. Delays on the way make f′ larger, so free flow is safe.
    """
    scenario = rung.start.scenario
    pair, first_h, last_h, ahead_h = _passages(rung, group)
    if len(pair) == 0:  # no one passes yet, so anyone might
        pair = np.arange(len(scenario.demand))
        first_h, last_h, ahead_h = np.outer([times_h[0], times_h[-1], 0.0], np.ones(len(pair)))
    pair, first_h, last_h, ahead_h = (
        pair[:, None],
        first_h[:, None],
        last_h[:, None],
        ahead_h[:, None],
    )
    here, later = (scenario.trip_cost(pair, times_h, ahead_h + h) for h in (0.0, 1e-6))
    limit = _A1_MARGIN * scenario.demand.value_of_time[pair] * np.maximum(later - here, 0) / 1e-6
    room_h = (last_h - first_h) / 4
    is_near = (first_h - room_h <= times_h) & (times_h <= last_h + room_h)
    return np.where(is_near, limit, limit.max(axis=0)).min(axis=0)
