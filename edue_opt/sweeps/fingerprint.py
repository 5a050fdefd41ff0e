"""What tells whether a kept point answers the same question: a digest of all that bears on it."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from edue_opt.loading.result import Loading
from edue_opt.methods.result import Result
from edue_opt.parallel.identity import Untold, digest_of, package_digest
from edue_opt.problem.scenario import Scenario

_NO_BEARING = ("max_seconds", "max_iterations", "callback", "autosave", "on_grid")
"""A point that converged within some limits is as good within wider ones."""


def fingerprint(scenario: Scenario, options: Mapping[str, Any]) -> str:
    """Sixteen hexadecimal digits. Raises ``Untold`` if a user's own part cannot be known again."""
    digest = hashlib.sha256(package_digest().encode())
    for part in _tables(scenario):
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    own = {
        "penalty": scenario.penalty,
        "inverse demand": scenario.demand.custom_inverse,
        "delay operator": scenario.delay,
        "kind of scenario": (type(scenario), type(scenario.demand)),
    }
    own |= {name: _bearing(name, options[name]) for name in sorted(options.keys() - _NO_BEARING)}
    for name, value in own.items():
        try:
            digest.update(b"" if value is None else f"{name} {digest_of(value)}".encode())
        except Untold as cause:
            raise Untold(f"Your {name} {cause}") from None
    return digest.hexdigest()[:16]


def _tables(scenario: Scenario) -> Iterator[Any]:
    network, demand, paths = scenario.network, scenario.demand, scenario.paths
    yield network.links, network.nodes, demand.pairs, demand.cross, demand.classes
    yield network.banned_turns
    yield scenario.tolls, scenario.capacities, scenario.time, scenario.smoothing, scenario.loading
    yield scenario.loading_step_s, scenario.find_paths, paths.ids
    yield from (paths.start, paths.links, paths.pair)


def _bearing(name: str, value: Any) -> Any:
    """What counts of an option."""
    if isinstance(value, Result | Loading):
        return value.rates_vph, [
            x if isinstance(x, np.ndarray) else repr(x) for x in _tables(value.scenario)
        ]
    if name == "ipopt" and os.path.isfile(value):
        return os.fsencode(value), os.path.getsize(value), os.path.getmtime(value)
    return value
