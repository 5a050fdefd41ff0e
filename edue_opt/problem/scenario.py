"""A whole problem: who travels, on which network, and what it costs them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from edue_opt.display import html_card
from edue_opt.errors import InputError, finite, one_of, whole
from edue_opt.problem.arrays import Floats, Indices
from edue_opt.problem.demand import Demand, Pair
from edue_opt.problem.gap import relative_gap
from edue_opt.problem.limits import check_cells
from edue_opt.problem.network import Link, Network
from edue_opt.problem.paths import PathSet, listed_paths
from edue_opt.problem.penalty import Penalty, evaluate_penalty
from edue_opt.problem.shortest import first_paths, pair_nodes, shortest_paths
from edue_opt.problem.space import Space
from edue_opt.problem.time_grid import TimeGrid

LOADINGS = ("ltm", "point-queue", "vickrey", "spatial-queue")


class Scenario:
    """An E-DUE problem. It is checked when made, and changed only through ``replace``.

    Args:
        network: A ``Network``, or just its links.
        demand: A ``Demand``, or just its pairs.
        time: The departure intervals.
        penalty: f of equation (5): any function of the lateness in hours.
        paths: Path ids mapped to link ids; or K for each pair's K shortest; or None to start from
            the shortest and let the solver find the rest.
        find_paths: Whether the solver may add paths. By default, only when ``paths`` is None.
        loading: How traffic queues: "ltm", "point-queue", "vickrey" or "spatial-queue".
        loading_step_s: An upper bound on the loader's own step, in place of the automatic one.
        delay: Your own Ψ in place of the loader and the penalty: it maps departure rates of shape
            (paths, steps) to costs in hours of the same shape.
        name: Shown in reports.
        solver_defaults: A scenario file's ``[solver]`` table: defaults for the command's flags.
    """

    def __init__(
        self,
        network: Network | Iterable[Link],
        demand: Demand | Iterable[Pair],
        time: TimeGrid,
        penalty: Penalty,
        paths: Mapping[str, Iterable[str]] | PathSet | int | None = None,
        *,
        find_paths: bool | None = None,
        loading: str = "ltm",
        loading_step_s: float | None = None,
        delay: Callable[[Floats], Floats] | None = None,
        name: str = "scenario",
        solver_defaults: Mapping[str, Any] | None = None,
    ) -> None:
        self.network = network if isinstance(network, Network) else Network(network)
        self.demand = demand if isinstance(demand, Demand) else Demand(demand)
        self.time = time
        self.penalty = penalty
        self.find_paths = paths is None if find_paths is None else find_paths
        self.loading = one_of("loading", loading, LOADINGS)
        self.loading_step_s = loading_step_s
        self.delay = delay
        self.name = name
        self.solver_defaults = dict(solver_defaults or {})
        if loading_step_s is not None:
            finite("loading_step_s", loading_step_s, above=0)
        if not callable(penalty):
            raise InputError(f"penalty is {penalty!r}. Give a function, such as a LinearPenalty.")
        if delay is not None and self.find_paths:
            raise InputError("Paths cannot be found with your own delay operator. Give the paths.")
        self.paths = self._resolve(paths)

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}: {self.network}, {self.demand}, {self.paths}, {self.time})"

    def _repr_html_(self) -> str:
        time, network, demand = self.time, self.network, self.demand
        facts = {
            "links, nodes": f"{len(network.links):,}, {len(network.nodes):,}",
            "pairs": f"{len(demand):,}, of which {demand.fixed.sum():,} with fixed demand",
            "paths": f"{len(self.paths):,}" + ", and those that the solver finds" * self.find_paths,
            "departures": f"{time.start_h:g} h to {time.end_h:g} h in {time.steps:,} steps",
            "penalty": getattr(self.penalty, "__name__", None) or repr(self.penalty)[:80],
            "loading": self.loading if self.delay is None else "your own delay operator",
        }
        return html_card(f"Scenario {self.name}", facts)

    def _resolve(self, paths: Mapping[str, Iterable[str]] | PathSet | int | None) -> PathSet:
        if isinstance(paths, PathSet):
            check_cells(len(paths), self.time.steps)
            return paths
        if isinstance(paths, Mapping):
            check_cells(len(paths), self.time.steps)
            pair_nodes(self.network, self.demand)
            return listed_paths(self.network, self.demand, paths)
        per_pair = 1 if paths is None else whole("per_od, the number of paths a pair,", paths)
        check_cells(per_pair * len(self.demand), self.time.steps)
        if paths is None:
            return self._resolve(first_paths(self.network, self.demand))
        return shortest_paths(self.network, self.demand, per_pair)

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some arguments changed. ``steps=N`` is short for a new time grid."""
        if "steps" in changes:
            time = changes.get("time", self.time)
            changes["time"] = TimeGrid(time.start_h, time.end_h, changes.pop("steps"))
        kept = ("network", "demand", "time", "penalty", "loading", "loading_step_s", "delay")
        arguments = {key: getattr(self, key) for key in (*kept, "name", "solver_defaults")}
        if "paths" not in changes:
            # A PathSet holds positions, which mean nothing in another network or demand.
            moved = "network" in changes or "demand" in changes
            arguments["find_paths"] = self.find_paths
            if not moved:
                arguments["paths"] = self.paths
            elif not self.find_paths:
                arguments["paths"] = self.paths.link_ids(self.network)
        return Scenario(**(arguments | changes))

    @cached_property
    def space(self) -> Space:
        """The space E in which departure rates and demands live."""
        demand = self.demand
        labels = tuple(pair.label for pair in demand.pairs)
        return Space(self.time, self.paths.pair, demand.fixed, demand.trips, self.paths.ids, labels)

    def lateness(self, pair: Indices, departure_h: Floats, travel_time_h: Floats) -> Floats:
        """t + D − T_A, for arrays that broadcast together."""
        return travel_time_h + departure_h - self.demand.target_arrival_h[pair]

    def trip_cost(self, pair: Indices, departure_h: Floats, travel_time_h: Floats) -> Floats:
        """Equation (5), Ψ = D + f(t + D − T_A), for arrays that broadcast together."""
        lateness_h = self.lateness(pair, departure_h, travel_time_h)
        return travel_time_h + evaluate_penalty(self.penalty, lateness_h)

    def gap(self, rates: Floats, cost_h: Floats, least_h: Floats | None = None) -> float:
        """The relative gap of ``rates`` at their costs, both of shape (paths, steps).

        ``least_h`` replaces each pair's least cost when paths outside the set count too.
        """
        space = self.space
        least_h = space.least(cost_h) if least_h is None else least_h
        return relative_gap(self.demand, space.integral(rates), space.spent(rates, cost_h), least_h)
