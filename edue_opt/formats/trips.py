"""Trips between zones, however they are kept: a long table or a matrix, as text, .xlsx or OMX."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from edue_opt.errors import InputError
from edue_opt.formats.omx import read_omx
from edue_opt.formats.square import read_square
from edue_opt.formats.table import names_columns, table_text
from edue_opt.formats.workbook import is_workbook
from edue_opt.problem.matrix import Trip, rows_by_corner


@dataclass(frozen=True)
class MatrixChoice:
    """What the user has settled about a file of trips."""

    setting: str
    """How a choice is spelt for the user, with {} for its name."""
    matrix: str | None = None
    """A sheet, or a matrix of an OMX file."""
    lookup: str | None = None
    rows: str | None = None
    code_page: str | None = None


def square_or_text(path: Path, choice: MatrixChoice, headings: Collection[str]) -> list[Trip] | str:
    """A matrix's trips; or else the file's text, for ``read_table``.

    A file is a long table if a line at its top has two of those ``headings``.
    """
    is_omx = path.suffix.lower() in (".omx", ".h5", ".hdf5")
    for name, serves in (("matrix", is_omx or is_workbook(path)), ("lookup", is_omx)):
        if getattr(choice, name) is not None and not serves:
            raise InputError(
                f"{path} has no {name} to choose. Leave {choice.setting.format(name)} out."
            )
    if is_omx:
        matrix = read_omx(path, choice.matrix, choice.lookup, choice.setting)
        return matrix.trips(choice.rows or "origins")
    sheet = choice.matrix, "demand", choice.setting.format("matrix")
    content = table_text(path, choice.code_page, sheet)
    found = None if names_columns(content, headings, 2) else read_square(path, content)
    if found is None:
        if choice.rows is not None:
            raise InputError(
                f"{path} is no square matrix. Leave {choice.setting.format('rows')} out."
            )
        return content
    rows = choice.rows or rows_by_corner(found[1])
    if rows is None:
        raise InputError(
            f"{path} has {found[1]!r} in its corner, so its rows may be the destinations. "
            f"Set {choice.setting.format('rows')} to origins or destinations."
        )
    return found[0].trips(rows)
