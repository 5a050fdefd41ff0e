"""Where nodes and links are drawn."""

from __future__ import annotations

from collections import Counter

import numpy as np

from edue_opt.problem.arrays import Floats, Mask
from edue_opt.problem.network import Network

_PIVOTS = 50
_RELAXATIONS = 60
_REFINED_NODES = 1000
"""Refining a layout takes time and memory in proportion to nodes²."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def node_positions(network: Network) -> Floats:
    """The nodes' own coordinates, and a layout for those that have none. Shape (nodes, 2)."""
    given = np.array([(node.x, node.y) for node in network.nodes], dtype=float)
    known = ~np.isnan(given[:, 0])
    if known.sum() < len(known) / 2 or not np.ptp(given[known], axis=0).any():
        return _layout(network)
    return given if known.all() else _beside_neighbours(network, given, known)


def link_shapes(network: Network, positions: Floats) -> Floats:
    """Points along each link, shape (links, points, 2).

    Links between the same two nodes bend to their right, each further than the one before.
    """
    ends = list(zip(network.tail.tolist(), network.head.tolist(), strict=True))
    total, seen = Counter(ends), Counter[tuple[int, int]]()
    bend = np.zeros(len(ends))
    for link, (tail, head) in enumerate(ends):
        rank, count = seen[tail, head], total[tail, head]
        seen[tail, head] += 1
        place = rank + 0.5 if (head, tail) in total else rank - (count - 1) / 2
        bend[link] = place * min(0.16, 0.6 / count)
    start, along = positions[network.tail], positions[network.head] - positions[network.tail]
    right = along[:, ::-1] * [1, -1] * bend[:, None]
    share = np.linspace(0, 1, 13)[None, :, None]
    return start[:, None] + share * along[:, None] + 4 * share * (1 - share) * right[:, None]


def _spiral(count: int) -> Floats:
    """Unit vectors of which no two are alike."""
    angle = _GOLDEN_ANGLE * np.arange(count)
    return np.column_stack([np.cos(angle), np.sin(angle)])


def _layout(network: Network) -> Floats:
    """Make distances on the page like those in links: by pivot scaling, refined if affordable."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    nodes = len(network.nodes)
    # SciPy before 1.15 takes only 32-bit indices here.
    ends = network.tail.astype(np.int32), network.head.astype(np.int32)
    graph = csr_array((np.ones(len(network.tail)), ends), (nodes, nodes))
    refine = nodes <= _REFINED_NODES
    pivots = np.linspace(0, nodes - 1, nodes if refine else _PIVOTS).astype(int)
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # separate parts lie side by side
    squares = hops**2 - (hops**2).mean(axis=0)
    left, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    positions = left[:, :2] * np.sqrt(sizes[:2])
    positions *= hops.max() / np.ptp(positions[:, 0])
    positions += 0.15 * _spiral(nodes)  # nodes with the same neighbours would coincide
    if refine:
        positions = _relax(positions, hops)
    positions -= positions.mean(axis=0)
    positions = positions @ np.linalg.svd(positions, full_matrices=False)[2].T  # longest way across
    return positions * np.where(positions[0] > 0, -1, 1)  # the first node on the left


def _relax(positions: Floats, hops: Floats) -> Floats:
    """Kamada and Kawai's springs, by majorisation: networkx's solver takes seconds at 400 nodes."""
    from scipy.spatial.distance import cdist

    inverse_hops = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    stiffness = inverse_hops**2
    solve = np.linalg.inv(np.diag(stiffness.sum(axis=1)) - stiffness + 1 / len(hops))
    for _ in range(_RELAXATIONS):
        pull = inverse_hops / np.maximum(cdist(positions, positions), 1e-9)
        positions = solve @ (pull.sum(axis=1)[:, None] * positions - pull @ positions)
    return positions


def _beside_neighbours(network: Network, positions: Floats, known: Mask) -> Floats:
    """Put each node with no coordinates next to its neighbours that have some."""
    offset = _spiral(len(known)) * 0.3 * np.ptp(positions[known], axis=0).max() / len(known) ** 0.5
    node, other = np.append(network.tail, network.head), np.append(network.head, network.tail)
    while (reaching := ~known[node] & known[other]).any():
        count = np.bincount(node[reaching], minlength=len(known))
        total = np.zeros_like(positions)
        np.add.at(total, node[reaching], positions[other[reaching]])
        new = count > 0
        positions[new] = total[new] / count[new, None] + offset[new]
        known = known | new
    positions[~known] = positions[known].min(axis=0) + 2 * offset[~known]
    return positions
