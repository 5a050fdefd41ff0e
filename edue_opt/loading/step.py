"""The length of the loader's own step, and the limit on their number."""

from __future__ import annotations

from math import ceil

import numpy as np

from edue_opt.arrays import Floats
from edue_opt.limits import check_size
from edue_opt.loading.models import queue_model
from edue_opt.problem.network import Network
from edue_opt.problem.scenario import Scenario

SHORT_LINK_H = (30 / 3600, 90 / 3600)
"""A link is short, and does not set the step, below Δt/6 kept within these bounds."""
AUTOMATIC_STEPS = 20_000
"""The automatic step never cuts the horizon finer than this."""
MAX_LINK_STEPS = 40_000_000
"""Links × loader steps: the loader keeps five numbers for each."""


def step_that_fits_s(scenario: Scenario, loading: str) -> int | None:
    """The least ``loading_step_s`` within the size limit, if the scenario's own is past it."""
    time, links = scenario.time, len(scenario.network.links)
    if links * time.steps * _wanted_substeps(scenario, loading) <= MAX_LINK_STEPS:
        return None
    return ceil(3600 * time.step_h / max(MAX_LINK_STEPS // (links * time.steps), 1))


def substeps_of(scenario: Scenario) -> int:
    """Loader steps in a departure interval."""
    links, substeps = len(scenario.network.links), _wanted_substeps(scenario, scenario.loading)
    steps, most_steps = substeps * scenario.time.steps, MAX_LINK_STEPS // links
    step_s = step_that_fits_s(scenario, scenario.loading)
    remedy = f"Set loading_step_s = {step_s} or more under [network]."
    if scenario.time.steps > most_steps:
        length_s = 3600 * scenario.time.length_h
        remedy = f"Use {most_steps:,} steps, with loading_step_s = {ceil(length_s / most_steps)}."
    what = f"link-steps ({links:,} links × {steps:,} loader steps)"
    check_size(what, links * steps, MAX_LINK_STEPS, remedy)
    return substeps


def _wanted_substeps(scenario: Scenario, loading: str) -> int:
    time, network = scenario.time, scenario.network
    if scenario.loading_step_s is not None:
        return max(ceil(min(time.step_h * 3600 / scenario.loading_step_s, 1e12) - 1e-9), 1)
    quickest_h = network.free_flow_h
    if queue_model(loading).has_waves:
        quickest_h = np.minimum(quickest_h, wave_h(network))
    timed = quickest_h[quickest_h > 0]
    short_h = float(np.clip(time.step_h / 6, *SHORT_LINK_H))
    if timed.size:  # where most links are short, they are what the network is made of
        short_h = min(short_h, float(np.median(timed)))
    longest_h = np.where(quickest_h < short_h, 2 * short_h, quickest_h).min()
    return max(ceil(min(time.step_h / longest_h, AUTOMATIC_STEPS // time.steps) - 1e-9), 1)


def wave_h(network: Network) -> Floats:
    """How long room that is made at a link's end takes to reach its entry."""
    return network.storage_veh / network.capacity_vph - network.free_flow_h
