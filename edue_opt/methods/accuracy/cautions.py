"""What an error bar for continuous time does not cover."""

from __future__ import annotations

import numpy as np

from edue_opt.loading.loader import Loader
from edue_opt.methods.accuracy.sample import Pattern
from edue_opt.problem.arrays import Floats

_TIE_H, _SHIFT = 1e-9, 0.01
_MATTERS = 0.02
"""A tie matters if moving all of its travellers would change their cost by this share."""
_STEEP = 10
"""In hours an hour. At a gentler dip, a grid errs no more than it does at any corner."""


def open_ties(finest: Pattern) -> list[str]:
    """A warning, if paths that stay tied can share their travellers in ways that differ in cost.

    That happens where they fork behind one queue, whose rate depends on how they share it.
    """
    scenario, rates = finest.scenario, finest.rates()
    if scenario.loading == "vickrey":
        return []
    loader, (path, interval) = Loader(scenario), np.nonzero(rates)
    pair, used = scenario.paths.pair[path], rates[path, interval]

    def costs(rates: Floats) -> Floats:
        return loader.cell_costs(loader.propagate(rates).waits, path, interval)

    before_h = costs(rates)
    order = np.lexsort((before_h, interval, pair))
    first, second = order[:-1], order[1:]
    is_tie = (pair[first] == pair[second]) & (interval[first] == interval[second])
    is_tie &= before_h[second] - before_h[first] < _TIE_H
    first, second = np.sort([first[is_tie], second[is_tie]], axis=0)
    moved = _SHIFT * np.minimum(used[first], used[second])
    np.add.at(rates, (path[first], interval[first]), moved)
    np.add.at(rates, (path[second], interval[second]), -moved)
    after_h = costs(rates)
    stays = np.abs(after_h[first] - after_h[second]) < _TIE_H
    change_h = stays * used[first] * np.abs(after_h - before_h)[first] / _SHIFT
    spent_h = np.bincount(pair, used * np.abs(before_h))
    share = np.bincount(pair[first], change_h, len(spent_h)) / np.where(spent_h > 0, spent_h, 1.0)
    if not share.max(initial=0) > _MATTERS:
        return []
    return [
        "The equilibrium seems not to be unique: paths of "
        f"{scenario.demand.labels[share.argmax()]} fork behind one queue and cost the same however "
        "its travellers share them, yet that sharing changes the cost. The values for continuous "
        "time are for sharing by capacity, and their errors do not cover other equilibria."
    ]


def short_links(finest: Pattern) -> list[str]:
    """A warning, if the loader still stands in for some of the links in use."""
    scenario = finest.scenario
    assert scenario.loading_step_s is not None
    paths = np.unique(finest.cells // scenario.time.steps)
    used = np.unique(scenario.paths.select(paths).links)
    seconds = 3600 * scenario.network.free_flow_h[used]
    short = used[(seconds > 0) & (seconds < scenario.loading_step_s)]
    if not short.size or scenario.loading in ("vickrey", "point-queue"):
        return []
    example = scenario.network.links[short[0]].link_id
    return [
        f"{short.size:,} of the links in use, such as {example!r}, "
        f"are quicker than the finest loader step, {scenario.loading_step_s:.3g} s, and so hold "
        "more vehicles than their own storage. The errors do not cover blocking by that storage."
    ]


def missed_dip(grid: Pattern) -> str:
    """Names a dip in a toll that is so narrow that it could lie between the grid's points."""
    scenario, time = grid.scenario, grid.scenario.time
    tariffs, width_h = scenario.tariffs, 2 * time.step_h
    for tariff, link, time_h, money in tariffs.varying():
        values = scenario.demand.value_of_time[tariffs.of_pair == tariff]
        if not values.size or not (scenario.find_paths or link in scenario.paths.links):
            continue
        near = np.linspace(0, width_h, 9)
        sides = [np.interp(time_h[:, None] + s * near, time_h, money).max(axis=1) for s in (-1, 1)]
        is_dip = (np.minimum(*sides) - money) / values.min() > _STEEP * width_h
        is_dip &= (time.start_h <= time_h) & (time_h <= time.end_h + grid.dearest_h.max())
        if is_dip.any():
            name = scenario.network.links[link].link_id
            return f"the dip in the toll of link {name!r} at {time_h[is_dip][0]:.4g} h"
    return ""
