"""A sweep's tables and picture."""

from __future__ import annotations

import warnings
from pathlib import Path

import pandas as pd

from edue_opt.formats.output import output_folder
from edue_opt.formats.table_writer import write_table
from edue_opt.problem.measures import MAIN_MEASURES
from edue_opt.report.canvas import png
from edue_opt.sweeps.result import Sweep

FILES = ("sweep.csv", "sweep-pairs.csv", "sweep-changes.csv", "sweep-derivatives.csv", "sweep.png")


def write_sweep(sweep: Sweep, out: Path) -> None:
    """All of them, or none."""
    kinds = [(measure, name) for name in sweep.parameters for measure in MAIN_MEASURES]
    tables = [sweep.table, sweep.by_pair()]
    for view in (sweep.changes, sweep.derivatives):
        parts = {kind: part for kind in kinds if len(part := view(*kind))}
        parts = parts or {kinds[0]: view()}
        tables.append(pd.concat(parts, names=["measure", "parameter"]).reset_index([0, 1]))
    with output_folder(out, "sweep") as staging, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for name, table in zip(FILES, tables, strict=False):
            columns = {column: table[column].to_numpy() for column in table}
            if "value" in columns:
                columns["value"] = table["value"].tolist()  # so that 1400 is not written as 1400.0
            write_table(staging / name, columns)
        picture = png(lambda figure: sweep.plot(figure.subplots(3, sharex=True)), (7.0, 7.5))
        (staging / FILES[-1]).write_bytes(picture)
