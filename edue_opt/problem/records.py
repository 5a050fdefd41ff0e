"""The rows of a scenario's table, from a list of our own objects or from a DataFrame."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields
from os import PathLike
from typing import Any, TypeVar

from edue_opt.errors import InputError, warn
from edue_opt.problem.ids import matched_ends

_Row = TypeVar("_Row")
HEADINGS = {"traveller_class": "class", "name": "class"}
"""The fields whose columns have another name."""


def column_key(name: object) -> str:
    """Headings match whatever their case, spaces and punctuation: "Capacity (vph)" will do."""
    return re.sub(r"[\W_]", "", str(name).lower())


def column_remedy(missing: str, others: list[str]) -> str:
    """What to do about a column that a table lacks, given its unknown ones."""
    near = difflib.get_close_matches(missing, others, n=1, cutoff=0.5)
    return f"If {near[0]!r} is meant, rename it and check its unit." if near else "Add it."


def is_frame(given: object) -> bool:
    """Told without importing pandas."""
    return any(kind.__name__ == "DataFrame" for kind in type(given).__mro__) and hasattr(
        given, "iloc"
    )


def rows_of(kind: type[_Row], given: Any, what: str, **defaults: Any) -> tuple[_Row, ...]:
    """``given`` as rows of the dataclass ``kind``. A frame's missing columns take ``defaults``."""
    if is_frame(given):
        return _from_frame(kind, given, what, defaults)
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    rows = tuple(given) if is_list else ()
    if is_list and all(isinstance(row, kind) for row in rows):
        return rows
    odd = next(row for row in rows if not isinstance(row, kind)) if is_list else given
    files = " To read files, use read_scenario." * isinstance(given, str | PathLike)
    raise InputError(
        f"{what} {'holds' if is_list else 'is'} something of type {type(odd).__name__}. Give a "
        f"list of {kind.__name__}, or a pandas DataFrame with its fields as columns.{files}"
    )


def cell_id(value: Any) -> Any:
    """A whole number that pandas holds as a float, as the id that it was."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _from_frame(kind: Any, frame: Any, what: str, defaults: Mapping[str, Any]) -> tuple[Any, ...]:
    labels = frame.index.tolist()
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    keys, columns, used = list(map(column_key, frame.columns)), {}, set()
    for field in fields(kind):
        heading = HEADINGS.get(field.name, field.name)
        places = [k for k, key in enumerate(keys) if key in map(column_key, (heading, field.name))]
        if len(places) > 1:
            raise InputError(f"{what} has two columns for {heading!r}. Keep one.")
        if places:
            columns[field.name] = _cells(frame.iloc[:, places[0]], str(field.type))
            used.add(places[0])
    if {"from_node", "to_node"} <= columns.keys():
        ends = ([str("" if x is None else x) for x in columns[k]] for k in ("from_node", "to_node"))
        columns["from_node"], columns["to_node"] = matched_ends(*ends)
    others = [str(name) for k, name in enumerate(frame.columns) if k not in used]
    for field in (field for field in fields(kind) if field.name not in columns):
        if defaults.get(field.name) is not None:
            columns[field.name] = [defaults[field.name]] * len(frame)
        elif field.name == "time_h":
            columns[field.name] = [None] * len(frame)
        elif field.default is MISSING:
            remedy = column_remedy(field.name, others)
            raise InputError(f"{what} has no column {field.name!r}. {remedy}")
        elif near := difflib.get_close_matches(field.name, others, n=1, cutoff=0.75):
            warn(f"{what}: the column {near[0]!r} is ignored. Did you mean {field.name!r}?")
    optional = {field.name for field in fields(kind) if field.default is not MISSING}
    rows = []
    for label, *cells in zip(labels, *columns.values(), strict=True):
        own = zip(columns, cells, strict=True)
        try:
            rows.append(kind(**{k: v for k, v in own if v is not None or k not in optional}))
        except InputError as error:
            raise InputError(f"{what}, row {label!r}: {error}") from None
    return tuple(rows)


def _cells(column: Any, annotation: str) -> list[Any]:
    """Plain Python values, with None for any kind of missing one."""
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    cells = [None if is_missing else cell for cell, is_missing in pairs]
    if annotation == "bool" and not all(cell in (None, True, False) for cell in cells):
        raise InputError(f"The column {column.name!r} is not all True or False. Convert it.")
    return list(map(cell_id, cells)) if annotation.startswith("str") else cells
