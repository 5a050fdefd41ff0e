"""The comparison's table as text, CSV and LaTeX."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Sequence
from math import isfinite
from typing import NamedTuple

from edue_opt.display import text_table
from edue_opt.problem.cells import protect


class Row(NamedTuple):
    """One method's line. The names are the CSV's columns."""

    method: str
    iterations: int
    loadings: int
    ipopt_solves: int
    seconds: float
    relative_gap: float
    relative_step: float
    total_demand: float
    rule_met: bool
    status: str


_HEADER = "Method", "Iter.", "Loadings", "Ipopt", "Seconds", "Gap", "Step", "Demand", "Met"
_LONGEST_LABEL = 16
"""A longer one is wrapped in LaTeX, so that the table fits an article's page."""
_LATEX = str.maketrans(
    {letter: "\\" + letter for letter in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "*": "{*}"}  # the \\ that ends the row before would take these as its options
)


def as_cells(rows: Sequence[Row]) -> list[tuple[str, ...]]:
    """The header and the rows, rounded for reading."""
    return [_HEADER, *(_cells(row, _one_line(row.method), "{:.1e}".format) for row in rows)]


def as_text(rows: Sequence[Row]) -> str:
    """Aligned columns."""
    return text_table(as_cells(rows))


def as_csv(rows: Sequence[Row]) -> str:
    """Every field at full precision."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(Row._fields)
    writer.writerows([protect(_one_line(row.method)), *row[1:]] for row in rows)
    return text.getvalue()


def as_latex(rows: Sequence[Row], caption: str) -> str:
    """A ``tabular``, with the caption in a comment above it."""
    body = [_cells(row, _one_line(row.method).translate(_LATEX), power_of_ten) for row in rows]
    return tabular([_HEADER, *body], caption, max(len(row.method) for row in rows))


def tabular(rows: Sequence[Sequence[str]], caption: str, longest_label: int = 0) -> str:
    """Rows of LaTeX under a header, set small and close. The settings end with the table."""
    header, *lines = (" & ".join(cells) + r" \\" for cells in rows)
    first = r"p{7em}" if longest_label > _LONGEST_LABEL else "l"
    opening = [
        f"% {_one_line(caption)}",
        r"{\footnotesize\setlength{\tabcolsep}{3pt}\renewcommand{\arraystretch}{1.2}%",
        rf"\begin{{tabular}}{{{first}{'r' * (len(rows[0]) - 1)}}}",
    ]
    rule = r"\hline"
    return "\n".join([*opening, rule, header, rule, *lines, rule, r"\end{tabular}}", ""])


def _cells(row: Row, name: str, small: Callable[[float], str]) -> tuple[str, ...]:
    counts = (f"{count:,}" for count in (row.iterations, row.loadings, row.ipopt_solves))
    errors = (small(x) if isfinite(x) else "-" for x in (row.relative_gap, row.relative_step))
    met = "yes" if row.rule_met else "no"
    return name, *counts, f"{row.seconds:.1f}", *errors, f"{row.total_demand:,.1f}", met


def power_of_ten(value: float) -> str:
    """A small number in LaTeX."""
    digits, exponent = f"{value:.1e}".split("e")
    return rf"${digits} {{\times}} 10^{{{int(exponent)}}}$" if value else "$0$"


def _one_line(text: str) -> str:
    return " ".join(text.split())
