"""A square DataFrame of trips."""

from __future__ import annotations

from typing import Any

from edue_opt.errors import InputError
from edue_opt.problem.headings import column_key
from edue_opt.problem.matrix import Matrix, Trip, between_zones, names_origins, rows_by_corner
from edue_opt.problem.records import cell_id

_LONG = {"origin", "destination", "trips", "intercepth", "targetarrivalh", "volume"}


def is_square(frame: Any) -> bool:
    """Whether it has none of the columns of a demand table."""
    return frame.index.nlevels == 1 and not _LONG & set(map(column_key, frame.columns))


def square_trips(frame: Any) -> list[Trip]:
    """Its index holds the origins, unless its name, or that of the columns, says otherwise."""
    from pandas import RangeIndex

    def labels(index: Any) -> list[str]:
        return ["" if x != x else str(cell_id(x)).strip() for x in index.get_level_values(-1)]

    rows, columns = labels(frame.index), labels(frame.columns)
    if isinstance(frame.index, RangeIndex) and frame.index.start == 0 and rows != columns:
        raise InputError(
            "demand has no column 'origin', and no origins in its index. Give it the columns "
            "origin, destination and trips, or read a square matrix with index_col=0."
        )
    try:
        values = frame.to_numpy(dtype=float, na_value=float("nan"))
    except (TypeError, ValueError):
        raise InputError(
            "demand has no column 'origin', so it is taken for a square matrix, but not all its "
            "cells are numbers. Put the origins in its index, and nothing but trips in its cells."
        ) from None
    rows_are = rows_by_corner(str(frame.index.name or "")) or "destinations"
    if names_origins(str(frame.columns.name)):
        rows_are = "destinations"
    return between_zones(Matrix("demand", rows, columns, values).trips(rows_are), "demand")
