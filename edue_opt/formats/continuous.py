"""An answer for continuous time, as a result folder shows it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from edue_opt.formats.table_writer import write_table
from edue_opt.methods.continuous import Continuous, curve_columns, tables_of
from edue_opt.problem.measures import COLUMNS, WELFARE
from edue_opt.problem.scenario import Scenario
from edue_opt.problem.welfare import class_rows

CONTINUOUS_FILES = ("continuous.csv", "grids.csv", "continuous_departures.csv")
_FACTS = ("accuracy", "reached", "relative_error", "message", "total_demand", "total_demand_error")
_BY_PAIR = ("demand", "demand_error", "min_cost_h", "min_cost_error_h")


def continuous_summary(answer: Continuous, scenario: Scenario) -> dict[str, Any]:
    """The key ``continuous`` of summary.json."""
    summary = {name: getattr(answer, name) for name in _FACTS}
    summary["totals_only"] = answer.totals_only
    for key, table in zip(("welfare", "welfare_error"), tables_of(answer), strict=True):
        summary[key] = {name: table[-1, COLUMNS.index(name)] for name in WELFARE}
    rows = zip(scenario.demand.pairs, *(getattr(answer, name) for name in _BY_PAIR), strict=True)
    summary["od"] = [
        {"origin": pair.origin, "destination": pair.destination}
        | dict(zip(_BY_PAIR, row, strict=True))
        for pair, *row in rows
    ]
    return summary


def write_continuous(answer: Continuous, scenario: Scenario, folder: Path) -> None:
    """Every measure with its error, by pair, by class and in all; the grids; the curves."""
    labels, classes, (values, errors) = (
        scenario.demand.labels,
        class_rows(scenario)[0],
        tables_of(answer),
    )
    columns: dict[str, Any] = {
        "of": ["pair"] * len(labels) + ["class"] * len(classes) + ["all"],
        "name": [*labels, *classes, ""],
    }
    for k, name in enumerate(COLUMNS):
        columns |= {name: values[:, k], f"{name}_error": errors[:, k]}
    write_table(folder / CONTINUOUS_FILES[0], columns)
    write_table(folder / CONTINUOUS_FILES[1], vars(answer.grids))
    if answer.curves is not None:
        write_table(folder / CONTINUOUS_FILES[2], curve_columns(answer))
