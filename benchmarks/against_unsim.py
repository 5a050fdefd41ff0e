"""The ltm loading's counts beside those of UNsim, an independent link transmission model.

    pip install ".[benchmark]"
    python benchmarks/against_unsim.py [TREES]

The networks are random trees in which two links merge at a time, and queues spill back. On those
the two node models agree. Exits 1 if any count differs by more than a millionth of a vehicle.
"""

from __future__ import annotations

import sys

import numpy as np
import unsim

import edue_opt as eo

STEP_S, SPEED_M_PER_S, TOLERANCE_VEH = 6.0, 20.0, 1e-6


def random_tree(random: np.random.Generator) -> tuple[eo.Scenario, np.ndarray]:
    """A scenario and its departures. Link n runs from node n towards node 0."""
    onward, leaves = {1: 0}, [1]
    for _ in range(random.integers(2, 7)):
        merge, new = leaves.pop(random.integers(len(leaves))), len(onward) + 1
        onward |= {new: merge, new + 1: merge}
        leaves += [new, new + 1]
    links = [
        eo.Link(str(n), str(n), str(head), random.uniform(900, 2400), random.uniform(0.5, 3))
        for n, head in onward.items()
    ]
    pairs = [eo.Pair(str(leaf), "0", 1.0, trips=1) for leaf in leaves]
    time, penalty = eo.TimeGrid(0, 1, 10), eo.LinearPenalty(0, 0)
    scenario = eo.Scenario(links, pairs, time, penalty, paths=1, loading_step_s=STEP_S)
    return scenario, random.uniform(0, 1500, scenario.space.shape)


def unsim_counts(scenario: eo.Scenario, rates: np.ndarray, steps: int) -> np.ndarray:
    """Cumulative entries and exits, shape (2, links, steps + 1)."""
    world = unsim.World(deltat=STEP_S, tmax=steps * STEP_S, print_mode=0, save_mode=0)
    network, interval_s = scenario.network, 3600 * scenario.time.step_h
    for node in network.nodes:
        world.addNode(node.node_id)
    for link in network.links:
        world.addLink(
            link.link_id,
            link.from_node,
            link.to_node,
            length=60 * link.free_flow_min * SPEED_M_PER_S,
            free_flow_speed=SPEED_M_PER_S,
            backward_wave_speed=SPEED_M_PER_S / 3,  # a storage of 4Cτ
            capacity=link.capacity_vph / 3600,
            merge_priority=link.capacity_vph,
        )
    for (path, k), rate in np.ndenumerate(rates):
        pair = scenario.demand.pairs[scenario.paths.pair[path]]
        span_s = k * interval_s, (k + 1) * interval_s
        world.adddemand(pair.origin, pair.destination, *span_s, flow=rate / 3600)
    world.exec_simulation()
    return np.array(
        [[getattr(a, curve) for a in world.LINKS] for curve in ("cum_arrival", "cum_departure")]
    )


def main() -> int:
    worst = 0.0
    for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 20):
        scenario, rates = random_tree(np.random.default_rng(seed))
        loading = eo.load(scenario, rates)
        ours = np.array([loading.links.entered_veh, loading.links.exited_veh])
        difference = np.abs(ours - unsim_counts(scenario, rates, ours.shape[2] - 1)).max()
        unlimited = eo.load(scenario.replace(loading="point-queue"), rates).links.entered_veh
        shared = min(unlimited.shape[1], ours.shape[2])
        spillback = np.abs(ours[0, :, :shared] - unlimited[:, :shared]).max()
        print(
            f"tree {seed:2}: {len(ours[0]):2} links, {loading.departed:5,.0f} vehicles; spillback "
            f"moves counts by {spillback:5,.0f}; UNsim differs by {difference:.1e}"
        )
        worst = max(worst, difference)
    print(f"The largest difference is {worst:.1e} vehicles.")
    return 0 if worst <= TOLERANCE_VEH else 1


if __name__ == "__main__":
    sys.exit(main())
