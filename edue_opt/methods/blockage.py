"""Where links block each other, which is the usual reason for a run to level off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from edue_opt.loading.result import LinkCurves, Loading
from edue_opt.problem.arrays import Floats, Indices, Mask, sum_by

_BLOCKED_SHARE = 0.9
"""A queue that discharges at less than this share of its link's capacity is blocked."""
_NOTICEABLE = 0.02
"""Blocking is blamed only if it causes this share of all queueing."""
_REMEDIES = {
    "ltm": "Try the loading spatial-queue, in which only a full link blocks, or vickrey, in which "
    "none does (--loading); or lower the demand.",
    "spatial-queue": "Try the loading vickrey, in which no link blocks (--loading); or raise "
    "storage_veh, or lower the demand.",
}
_REMEDIES["point-queue"] = _REMEDIES["ltm"]


def blockage_advice(loading: Loading) -> str | None:
    """The places that block and what to try, or None if blocking plays no part."""
    scenario, curves, network = loading.scenario, loading.links, loading.scenario.network
    if curves is None or scenario.loading not in _REMEDIES:
        return None
    lost = _queue_lost_to_blocking(curves, network.capacity_vph)
    by_link = lost.sum(axis=1)
    if not by_link.sum() > _NOTICEABLE * curves.queue_veh.sum():
        return None
    by_node = sum_by(network.head, by_link, len(network.nodes))
    nodes = [network.nodes[node].node_id for node in _largest(by_node)]
    links = [network.links[link].link_id for link in _largest(by_link)]
    ring = [network.links[link].link_id for link in _ring(loading, lost > 0)]
    return (
        f"Queues are blocked most at {_listed('junction', nodes)}, on {_listed('link', links)}. "
        + f"The ring of {_listed('link', ring, 12)} holds itself up. " * bool(ring)
        + "A blocked queue stops all its turns at once, which can keep the iterates circling. "
        + _REMEDIES[scenario.loading]
    )


def _queue_lost_to_blocking(curves: LinkCurves, capacity_vph: Floats) -> Floats:
    """By link and step: its queue, times the share of its capacity that it could not use."""
    step_h = curves.times_h[1] - curves.times_h[0]
    served = np.diff(curves.exited_veh) / (step_h * capacity_vph[:, None])
    standing = np.minimum(curves.queue_veh[:, 1:], curves.queue_veh[:, :-1])
    return np.where(served < _BLOCKED_SHARE, standing * (1 - served), 0.0)


def _ring(loading: Loading, blocked: Mask) -> Sequence[int]:
    """A loop of links, each feeding the next, that are all blocked when most links are."""
    import networkx as nx

    paths = loading.scenario.paths
    used = paths.select(np.flatnonzero(loading.rates_vph.any(axis=1)))
    at_worst = blocked[:, blocked.sum(axis=0).argmax()]
    is_turn = at_worst[used.links[:-1]] & at_worst[used.links[1:]]
    is_turn[used.start[1:-1] - 1] = False
    turns = np.unique(np.column_stack([used.links[:-1], used.links[1:]])[is_turn], axis=0)
    try:
        return [link for link, _ in nx.find_cycle(nx.DiGraph(list(map(tuple, turns.tolist()))))]
    except nx.NetworkXNoCycle:
        return []


def _largest(values: Floats) -> Indices:
    order = np.argsort(-values, kind="stable")[:5]
    return order[values[order] > 0.1 * values.max()]


def _listed(noun: str, names: list[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" * (len(names) > most)
    return f"{noun}{'s' * (len(names) > 1)} {', '.join(names[:most])}{more}"
