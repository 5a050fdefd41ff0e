"""What an error bar for continuous time does not cover."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from edue_opt.display import percent
from edue_opt.methods.accuracy.sample import Pattern, Sample
from edue_opt.methods.readings import shares, sizes

_BEYOND_GAPS = 10
"""Two solutions of one grid are told apart if they differ by this many times their gaps."""
_LEAST_DIFFERENCE = 3e-3


def rival_equilibrium(rung: Sequence[Sample], again: Sequence[Sample]) -> str:
    """A warning, if other steps have led to another answer on both of a rung's grids."""
    apart = []
    for first, second in zip(rung, again, strict=True):
        size = sizes(first.pattern.scenario, first.readings)
        apart.append(shares(np.abs(first.readings - second.readings), size).max())
        unsettled = max(first.unsettled.max(), second.unsettled.max())
        if apart[-1] <= max(_BEYOND_GAPS * unsettled, _LEAST_DIFFERENCE):
            return ""
    return (
        "The equilibrium seems not to be unique: on the same grids, longer steps led to answers "
        f"that differ by {percent(min(apart))}. The values for continuous time follow the "
        "equilibrium of this run, and their errors do not cover others."
    )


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
