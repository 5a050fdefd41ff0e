"""The size limits. Larger input is refused before anything is built from it."""

from __future__ import annotations

from edue_opt.errors import InputError

MAX_STEPS = 10_000
MAX_LINKS = 100_000
MAX_PAIRS = 250_000
MAX_OWN_INVERSE_PAIRS = 5_000
"""A user's Θ is differentiated pair by pair, into a dense matrix."""
MAX_PATHS_PER_PAIR = 1_000
MAX_LISTED_PATHS = 100_000
"""Pairs × ``per_od``: networkx lists about a thousand shortest paths a second."""
MAX_CELLS = 50_000_000
"""Paths × steps: a run holds about a dozen arrays of this many floats."""
MAX_MODEL_CELLS = 1_000_000
"""Pyomo keeps several Python objects for each cell."""


def check_size(what: str, size: int, limit: int, remedy: str) -> None:
    """Refuse a ``size`` past its ``limit``."""
    if size > limit:
        raise InputError(f"{size:,} {what} are past the limit of {limit:,}. {remedy}")


def check_cells(paths: int, steps: int) -> None:
    """Refuse more path-time cells than fit in memory."""
    what = f"path-time cells ({paths:,} paths × {steps:,} steps)"
    remedy = f"Use at most {MAX_CELLS // max(paths, 1):,} steps, or {MAX_CELLS // steps:,} paths."
    check_size(what, paths * steps, MAX_CELLS, remedy)


def check_model_size(cells: int, steps: int) -> None:
    """Refuse a Pyomo model that would not fit in memory."""
    most_steps = max(MAX_MODEL_CELLS * steps // max(cells, 1), 1)
    remedy = f"Use the closed-form projector, or at most {most_steps:,} steps, or fewer paths."
    check_size("path-time cells in a Pyomo model", cells, MAX_MODEL_CELLS, remedy)
