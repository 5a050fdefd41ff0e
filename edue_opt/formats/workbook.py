"""A sheet of an .xlsx workbook as CSV text, so that one reader serves both. A line is a row."""

from __future__ import annotations

import csv
import datetime
import io
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from edue_opt.errors import InputError, suggestion
from edue_opt.formats.text import check_file
from edue_opt.problem.limits import check_size

MAX_UNPACKED_BYTES = 150_000_000
MAX_SHEET_CELLS = 25_000_000
"""Rows × columns of the range in use, blanks included."""
_TOO_LARGE = "Save the table as CSV, or a matrix as OMX."


def is_workbook(path: Path) -> bool:
    """By its name."""
    return path.suffix.lower() in (".xlsx", ".xlsm")


def sheet_text(path: Path, sheet: str | None, usual: str, setting: str) -> str:
    """Of the named ``sheet``; else of the only one, or of the one with the ``usual`` name.

    ``setting`` is how the user can name a sheet, if there is a way.
    """
    check_file(path)
    with _explained(path):
        with ZipFile(path) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
        check_size(f"unpacked bytes in {path}", unpacked, MAX_UNPACKED_BYTES, _TOO_LARGE)
        with _opened(path, values=False) as book:
            name = _chosen(path, book, sheet, usual, setting)
            rows, formulas = _rows(path, book[name])
        if formulas:
            with _opened(path, values=True) as book:
                rows = _rows(path, book[name], formulas)[0]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and drawings
            yield
    except InputError:
        raise
    except (
        BadZipFile, zlib.error, OSError, EOFError, LookupError, ValueError, TypeError,
        SyntaxError, RuntimeError, AttributeError,
    ):  # fmt: skip
        raise InputError(
            f"{path} is damaged, locked by a password, or no .xlsx workbook. "
            "Open it in a spreadsheet, and save it anew as .xlsx or CSV."
        ) from None


@contextmanager
def _opened(path: Path, values: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    with path.open("rb") as file:
        yield load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _chosen(path: Path, book: Any, sheet: str | None, usual: str, setting: str) -> str:
    names = [each.title for each in book.worksheets]
    if sheet is not None:
        if sheet not in names:
            raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, names)}")
        return sheet
    filled = [
        each.title
        for each in book.worksheets
        if each.sheet_state == "visible"
        and any(x is not None for row in each.iter_rows(max_row=100, values_only=True) for x in row)
    ]
    fitting = [name for name in filled if name.strip().lower() == usual] or filled or names[:1]
    if len(fitting) > 1:
        remedy = f"Choose one with {setting}." if setting else f"Name the one meant {usual!r}."
        raise InputError(f"{path} has the sheets {', '.join(map(repr, fitting))}. {remedy}")
    return str(fitting[0])


def _rows(
    path: Path, sheet: Any, computed: frozenset[tuple[int, int]] = frozenset()
) -> tuple[list[list[str]], frozenset[tuple[int, int]]]:
    """The cells' text, and where the formulas are. The ``computed`` ones must have a value."""
    what = f"cells in sheet {sheet.title!r} of {path}"
    check_size(what, (sheet.max_row or 0) * (sheet.max_column or 0), MAX_SHEET_CELLS, _TOO_LARGE)
    sheet.reset_dimensions()  # some programs state too small a range
    rows, formulas, size = [], set(), 0
    for r, cells in enumerate(sheet.iter_rows()):
        size += len(cells) + 1
        check_size(what, size, MAX_SHEET_CELLS, _TOO_LARGE)
        for c, cell in enumerate(cells):
            if cell.data_type == "f":
                formulas.add((r, c))
            elif cell.value is None and cell.data_type == "n" and (r, c) in computed:
                raise InputError(
                    f"{path}, line {r + 1}: the formula in column {c + 1} has no stored value. "
                    "Open the workbook in a spreadsheet, and save it."
                )
        rows.append([_text(cell.value) for cell in cells])
    return rows, frozenset(formulas)


def _text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return _text(value.total_seconds() / 3600)
    if isinstance(value, datetime.time):
        return value.isoformat()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else " ".join(str(value).splitlines())
