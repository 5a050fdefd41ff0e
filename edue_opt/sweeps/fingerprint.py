"""What tells whether a kept point answers the same question: a digest of all that bears on it."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import is_dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from edue_opt.parallel.pool import packed
from edue_opt.problem.penalty import PENALTIES, evaluate_penalty
from edue_opt.problem.scenario import Scenario

_NO_BEARING = ("max_seconds", "max_iterations", "callback", "autosave", "on_grid")
"""A point that converged within some limits is as good within others."""


def fingerprint(scenario: Scenario, options: Mapping[str, Any]) -> str:
    """Sixteen hexadecimal digits."""
    digest = hashlib.sha256(version("edue-opt").encode())
    for part in _parts(scenario, options):
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:16]


def _parts(scenario: Scenario, options: Mapping[str, Any]) -> Iterator[Any]:
    network, demand, paths = scenario.network, scenario.demand, scenario.paths
    yield network.links, network.nodes, demand.pairs, demand.cross, demand.classes
    yield network.banned_turns
    yield scenario.tolls, scenario.capacities, scenario.time, scenario.smoothing, scenario.loading
    yield scenario.loading_step_s, scenario.find_paths, paths.ids
    yield from (paths.start, paths.links, paths.pair)
    yield from _functions(scenario)
    for name in sorted(options.keys() - _NO_BEARING):
        value = getattr(options[name], "rates_vph", options[name])
        is_plain = isinstance(value, str | int | float | np.ndarray) or is_dataclass(value)
        if value is not None:
            yield name
            yield value if is_plain else _code_of(value)


def _functions(scenario: Scenario) -> Iterator[Any]:
    """A user's own function is known by what it returns, so that an edit to it counts."""
    random, demand = np.random.default_rng(0), scenario.demand
    if type(scenario.penalty) in PENALTIES.values():
        yield scenario.penalty
    else:
        lateness_h = scenario.time.departures_h[:, None] - np.unique(demand.target_arrival_h)[:100]
        yield np.array(evaluate_penalty(scenario.penalty, lateness_h))
    for size in 10.0 ** np.arange(5):
        if demand.custom_inverse is not None:
            yield demand.inverse(size * random.random(len(demand)))
        if scenario.delay is not None:
            yield np.array(scenario.delay(size * random.random(scenario.space.shape)))


def _code_of(value: Any) -> tuple[bytes, ...]:
    """What cannot be pickled gets a new digest every time, and so is solved again."""
    code = getattr(value, "__code__", None)
    own = (code.co_code, repr(code.co_consts).encode()) if code else ()
    return packed(value) or np.random.default_rng().bytes(8), *own
