"""The one reader of tables. It takes them as spreadsheets save them."""

from __future__ import annotations

import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from edue_opt.errors import InputError, warn
from edue_opt.formats.cells import decimal_marks, parse_hours, parse_number, parse_truth, unprotect
from edue_opt.formats.text import read_text
from edue_opt.formats.workbook import is_workbook, sheet_text
from edue_opt.problem.records import column_key, column_remedy

_Value = TypeVar("_Value")

SEPARATORS = ",;\t|"
TITLE_LINES = 50
_NO_VALUE = frozenset(("", "na", "n/a", "null", "(null)", "none", "-"))
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f")


@dataclass(frozen=True)
class Table:
    """The cells of the known columns as trimmed text, and the line on which each row starts."""

    path: Path
    columns: Mapping[str, list[str]]
    lines: list[int]
    separator: str
    numeric: Sequence[str]
    unused: Sequence[str] = ()
    """The headings of the file's other columns, if they hold more than blanks and zeros."""

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, fault: object) -> InputError:
        """An error that names the file and the line of ``row``."""
        return InputError(f"{self.path}, line {self.lines[row]}: {fault}")

    def texts(self, column: str) -> list[str]:
        """A column of ids or words. One that the file lacks is blank."""
        cells = self.columns.get(column, [""] * len(self))
        return [unprotect(cell) if "'" in cell else cell for cell in cells]

    def numbers(self, column: str, *, optional: bool = False) -> list[Any]:
        """A column of floats; ``optional`` allows blanks, as None. Hours may be clock times."""
        parse = parse_hours if column.endswith("_h") else parse_number
        return self._parsed(column, lambda cell: parse(cell, self._decimal_mark), optional)

    def truths(self, column: str) -> list[bool | None]:
        """A column of true and false, with None for blanks."""
        return self._parsed(column, parse_truth, optional=True)

    def build(self, make: Callable[..., _Value], *columns: Sequence[Any]) -> list[_Value]:
        """``make`` of each row of the ``columns``, with the line added to its errors."""
        made: list[_Value] = []
        try:
            made.extend(map(make, *columns))
        except InputError as error:
            raise self.error(len(made), error) from None
        return made

    def _parsed(self, column: str, parse: Callable[[str], Any], optional: bool) -> list[Any]:
        cells = self.columns.get(column, [""] * len(self))
        values: dict[str, Any] = dict.fromkeys(cells)
        for cell in values:
            try:
                if not cell and not optional:
                    raise InputError("is empty. Give it a value.")
                if not (optional and cell.lower() in _NO_VALUE):
                    values[cell] = parse(cell)
            except InputError as error:
                raise self.error(cells.index(cell), f"{column} {error}") from None
        return [values[cell] for cell in cells]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """What the file's other numbers, or else its separator, say about 1.234 and 1,234."""
        cells = {cell for name in self.numeric for cell in self.columns.get(name, ())}
        if self.separator != ";" and "," not in "".join(cells):
            return "."
        marks = decimal_marks(cells)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        usual, other = ",." if self.separator == ";" else ".,"
        return None if any(other in cell for cell in cells) else usual


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    text: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    max_rows: int | None = None,
    too_many: str = "Use fewer.",
    code_page: str | None = None,
    check_spelling: bool = True,
    missing: Collection[str] = (),
    content: str | None = None,
    usual_header: str = "",
) -> Table:
    """The ``required`` and ``optional`` columns of a file; all but the ``text`` hold numbers.

    The words in ``missing`` are blanks. ``content`` is the file's ``table_text``, if it is at hand.
    """
    known = {column_key(name): name for name in (*required, *optional)}
    others = {column_key(alias): name for alias, name in (aliases or {}).items()}
    content = (
        table_text(path, code_page, (None, path.stem.lower(), "")) if content is None else content
    )
    separator, header_line, header = _find_header(
        path, content, required, known | others, usual_header
    )
    places = _column_places(path, header_line, header, known, others)
    if check_spelling:
        _check_spelling(path, header, places, optional)

    rows, lines = [], []
    for line, cells in split_rows(path, content, separator, header_line):
        if len(cells) != len(header):
            if any(cell.strip() for cell in cells[len(header) :]):
                raise InputError(
                    f"{path}, line {line} has {len(cells)} cells, but the header has "
                    f"{len(header)}. Put quotes around a cell that holds {separator!r}."
                )
            cells += [""] * (len(header) - len(cells))
        if cells != header:
            rows.append(cells)
            lines.append(line)
        if max_rows is not None and len(rows) > max_rows:
            raise InputError(f"{path} has more rows than the limit of {max_rows:,}. {too_many}")
    columns = {name: [row[place].strip() for row in rows] for name, place in places.items()}
    for name, cells in columns.items() if missing else ():
        columns[name] = ["" if cell.lower() in missing else cell for cell in cells]
    unused = [
        name.strip()
        for place, name in enumerate(header)
        if place not in places.values() and name.strip()
        if any(row[place].strip().lower() not in ("", "0", "0.0", *missing) for row in rows)
    ]
    numeric = [name for name in places if name not in text]
    return Table(path, columns, lines, separator, numeric, unused)


def table_text(
    path: Path, code_page: str | None = None, sheet: tuple[str | None, str, str] = (None, "", "")
) -> str:
    """Of a text file, or of the workbook's sheet that ``sheet_text`` picks with ``sheet``."""
    text = sheet_text(path, *sheet) if is_workbook(path) else read_text(path, code_page)
    # "ü" can be one character or two, and ids that look the same must be the same.
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def names_columns(content: str, headings: Collection[str], least: int) -> bool:
    """Whether a line at the top holds at ``least`` so many of the ``headings``."""
    keys = set(map(column_key, headings))
    lines = islice(io.StringIO(content), TITLE_LINES)
    cells = (re.split(f"[{SEPARATORS}]", line[:50_000]) for line in lines)
    return any(len(keys.intersection(map(column_key, own))) >= least for own in cells)


def split_rows(
    path: Path, content: str, separator: str, after: int
) -> Iterator[tuple[int, list[str]]]:
    """The rows below line ``after`` with their lines, but for empty ones and ``#`` remarks."""
    csv.field_size_limit(max(csv.field_size_limit(), len(content)))
    # The added line is swallowed by a quote that is never closed, which is how that shows.
    source = islice(io.StringIO(content + "\n\ufeff"), after, None)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line = after + 1
    for cells in reader:
        if cells and cells[-1].endswith("\ufeff"):
            if cells == ["\ufeff"]:
                return
            raise InputError(f"{path}, line {line}: a quote is never closed. Close or remove it.")
        remark = cells and cells[0].startswith("#") and not "".join(cells[1:]).strip()
        if not remark and "".join(cells).strip():
            yield line, cells
        line = after + reader.line_num + 1


def _find_header(
    path: Path, content: str, required: Sequence[str], known: Mapping[str, str], usual: str
) -> tuple[str, int, list[str]]:
    """The first line that names the most columns, whichever separator it uses."""
    best: tuple[tuple[int, int], str, int, list[str], list[str]] | None = None
    for line, words in enumerate(islice(io.StringIO(content), TITLE_LINES), 1):
        for separator in SEPARATORS:
            cells = next(csv.reader([words[:50_000]], delimiter=separator, skipinitialspace=True))
            named = {known.get(column_key(cell)) for cell in cells} - {None}
            missing = [name for name in required if name not in named]
            fit = -len(missing), len(named)
            if named and (best is None or fit > best[0]):
                best = fit, separator, line, cells, missing
    if best is None:
        state = "has no header" if content.strip() else "is empty"
        names = usual or ",".join(required or dict.fromkeys(known.values()))
        raise InputError(f"{path} {state}. Start it with the line: {names}")
    _, separator, line, cells, missing = best
    if not missing:
        return separator, line, cells
    unknown = [cell.strip() for cell in cells if column_key(cell) not in known]
    remedy = column_remedy(missing[0], unknown)
    raise InputError(f"{path}, line {line}: the header has no column {missing[0]!r}. {remedy}")


def _column_places(
    path: Path, line: int, header: list[str], known: Mapping[str, str], aliases: Mapping[str, str]
) -> dict[str, int]:
    keys = [column_key(cell) for cell in header]
    places: dict[str, int] = {}
    for key, name in (*known.items(), *aliases.items()):
        if key in keys and name not in places:
            if keys.count(key) > 1:
                raise InputError(f"{path}, line {line}: two columns are named {name!r}. Keep one.")
            places[name] = keys.index(key)
    return places


def _check_spelling(
    path: Path, header: list[str], places: Mapping[str, int], optional: Sequence[str]
) -> None:
    """Extra columns are ignored, so a misspelt optional one would go unnoticed."""
    absent = [name for name in optional if name not in places]
    for place, cell in enumerate(header):
        near = difflib.get_close_matches(cell.strip().lower(), absent, n=1, cutoff=0.75)
        if near and place not in places.values():
            warn(f"{path}: the column {cell.strip()!r} is ignored. Did you mean {near[0]!r}?")
