"""Tolls as free functions of time: the toll that replaces a queue, and what keeps one admissible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from edue_opt.arrays import Floats, Indices, sum_by
from edue_opt.errors import InputError, finite, one_of
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.tolls import Toll
from edue_opt.run.result import Result
from edue_opt.studies.design.trial import Rung

_A1_MARGIN = 0.9
_ROUGHNESS = 0.004
"""Of a toll's height. Knots that add less than this would only fit the grid."""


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
        return cls(groups, least, np.inf if most is None else most, times_h, np.array(falls))

    def admissible(self, curves: Floats) -> Floats:
        """Within the bounds, and lowered wherever it would then fall too fast."""
        may_fall = np.pad(np.cumsum(self.falls, axis=1), ((0, 0), (1, 0)))
        ceiling = np.clip(curves, self.least, self.most) + may_fall
        return np.minimum.accumulate(ceiling[:, ::-1], axis=1)[:, ::-1] - may_fall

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
    pair, first_h, last_h, ahead_h = (each[:, None] for each in _passages(rung, group))
    if len(pair) == 0:  # no one passes yet, so anyone might
        pair = np.arange(len(scenario.demand))[:, None]
        first_h, last_h, ahead_h = np.zeros((3, *pair.shape)) + [[[-np.inf]], [[np.inf]], [[0]]]
    here, later = (scenario.trip_cost(pair, times_h, ahead_h + h) for h in (0.0, 1e-6))
    limit = _A1_MARGIN * scenario.demand.value_of_time[pair] * np.maximum(later - here, 0) / 1e-6
    room_h = (last_h - first_h) / 4
    is_near = (first_h - room_h <= times_h) & (times_h <= last_h + room_h)
    return np.where(is_near, limit, limit.max(axis=0)).min(axis=0)


def queue_tolls(rung: Rung, scenario: Scenario, free: FreeTolls, seconds: float | None) -> Floats:
    """The curves that charge each traveller what they now lose in the groups' queues.

    They are read off Vickrey's queues, which stand on the link that causes them. Once a queue is
    gone, every loading agrees.
    """
    result, _ = rung.solve(scenario.replace(loading="vickrey"), seconds)
    network, size = result.scenario.network, len(free.times_h)
    group_of = np.full(len(network.links), -1)
    for g, group in enumerate(free.groups):
        group_of[[network.link_index[link] for link in group]] = g
    group, entry_h, money, vehicles = _waits_in_groups(result, group_of)
    # A traveller stands for all who enter up to the next, so each is shared between two times.
    place = np.clip((entry_h - free.times_h[0]) / rung.step_h, 0, size - 1.001)
    cell, share = group * size + place.astype(np.intp), place % 1
    cells, weight = np.append(cell, cell + 1), np.append(1 - share, share) * np.tile(vehicles, 2)
    total, paid, when = (
        sum_by(cells, weight * np.tile(each, 2), len(free.groups) * size).reshape(-1, size)
        for each in (np.ones(len(money)), money, entry_h)
    )
    curves = np.zeros(total.shape)
    for g in np.flatnonzero(total.any(axis=1)):
        seen = np.flatnonzero(total[g] > 1e-6 * total[g].max())
        before, after = free.times_h[seen[[0, -1]]] + [-rung.step_h, rung.step_h]
        times_h = np.r_[before, when[g, seen] / total[g, seen], after]
        curve = np.interp(free.times_h, times_h, np.pad(paid[g, seen] / total[g, seen], 1))
        curves[g] = _simplified(curve)
    return curves


def _waits_in_groups(result: Result, group_of: Indices) -> tuple[Indices, Floats, Floats, Floats]:
    """For each passage of a tolled link: its group, when it would begin with those queues gone and
    the same arrival, the wait in money, and the vehicles."""
    scenario, curves = result.scenario, result.loading.links
    assert curves is not None
    time, paths, free_flow_h = scenario.time, scenario.paths, scenario.network.free_flow_h
    found = [np.zeros((4, 0))]
    for path in np.flatnonzero(result.rates_vph.any(axis=1) & (paths.total(group_of + 1.0) > 0)):
        links, used = paths.links_of(path), np.flatnonzero(result.rates_vph[path])
        rates, now_h, waits_h = result.rates_vph[path, used], time.departures_h[used], []
        for link in links:
            waits_h.append(
                np.interp(now_h + free_flow_h[link], curves.times_h, curves.delay_h[link])
            )
            now_h = now_h + free_flow_h[link] + waits_h[-1]
        # Above its value at capacity, the smoothing term stands in for a part of the queue.
        in_all_h = np.sum(waits_h, axis=0)
        excess_h = scenario.smoothing_slope[path] * rates - scenario.smoothing * time.step_h
        scale = np.maximum(in_all_h + excess_h, 0.0) / np.maximum(in_all_h, time.step_h)
        value = scenario.demand.value_of_time[paths.pair[path]]
        for link, wait_h in zip(links[::-1], waits_h[::-1], strict=True):
            now_h = now_h - free_flow_h[link] - (wait_h if group_of[link] < 0 else 0.0)
            if group_of[link] >= 0:
                group = np.full(len(used), group_of[link])
                found.append(np.array([group, now_h, value * scale * wait_h, rates]))
    group, entry_h, money, vehicles = np.hstack(found)
    return group.astype(np.intp), entry_h, money, vehicles


def _simplified(curve: Floats) -> Floats:
    """With few knots, by Douglas and Peucker's rule."""
    places, knots = np.arange(len(curve)), [0, len(curve) - 1]
    while True:
        line = np.interp(places, knots, curve[knots])
        error = np.abs(curve - line)
        worst = (a + int(error[a:b].argmax()) for a, b in pairwise(knots))
        if not (added := [k for k in worst if error[k] > _ROUGHNESS * curve.max()]):
            return line
        knots = sorted([*knots, *added])
