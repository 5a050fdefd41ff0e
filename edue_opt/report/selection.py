"""Which loading, pairs, paths or link a picture is about."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from edue_opt.errors import InputError, one_of
from edue_opt.loading.result import LinkCurves, Loading
from edue_opt.methods.result import History, Result
from edue_opt.problem.arrays import Floats, Indices
from edue_opt.problem.edits import pair_row
from edue_opt.problem.scenario import Scenario
from edue_opt.report.canvas import MOST_CURVES

PairName = tuple[str, ...] | str
"""(origin, destination), with the class where there are several; or the pair's label."""


def loading_of(source: Result | Loading) -> Loading:
    """The loading itself, or that of a result."""
    if not isinstance(source, Result | Loading):
        raise InputError(f"Got a {type(source).__name__}. Give what solve or load returned.")
    return source.loading if isinstance(source, Result) else source


def history_of(result: Result) -> History:
    """The iterations of a run."""
    if not isinstance(result, Result):
        raise InputError(f"Got a {type(result).__name__}. Give what solve returned.")
    return result.history


def link_curves(loading: Loading) -> LinkCurves:
    """The links' histories, if there are any."""
    if loading.links is None:
        raise InputError(
            "Your own delay operator gives no link curves. Plot the departures and costs instead."
        )
    return loading.links


def position(noun: str, name: object, index: Mapping[str, int]) -> int:
    """The row of an id."""
    return index[str(name) if str(name) in index else one_of(noun, str(name), index)]


def pair_position(scenario: Scenario, pair: PairName) -> int:
    """The row of a pair in the demand."""
    return pair_row(scenario.demand, pair)


def largest(sizes: Floats, most: int = MOST_CURVES) -> Indices:
    """The positions of the largest few, in their own order."""
    return np.sort(np.argsort(-sizes, kind="stable")[:most])
