"""Opening a result folder again. Every format ever written must stay readable here."""

from __future__ import annotations

import json
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from math import inf
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from edue_opt.errors import InputError, InputWarning
from edue_opt.formats.result_writer import (
    ARRAYS_FILE,
    RESULT_FORMAT,
    SCENARIO_FOLDER,
    SUMMARY_FIELDS,
    SUMMARY_FILE,
    scenario_checksum,
)
from edue_opt.formats.scenario_file import build_scenario
from edue_opt.formats.scenario_settings import check_format, read_settings
from edue_opt.formats.shipped import SCENARIO_FILE
from edue_opt.formats.stand_ins import stand_in_warnings, with_stand_ins
from edue_opt.formats.text import PathLike, read_text
from edue_opt.loading.result import LinkCurves, Loading
from edue_opt.methods.continuous import Continuous, Curves, Grids
from edue_opt.methods.extrapolation import Series
from edue_opt.methods.readings import by_row
from edue_opt.methods.result import History, Result, Status
from edue_opt.problem.surplus import Worth


def read_result(folder: PathLike) -> Result:
    """The result that ``edue solve`` or ``write_result`` wrote to a folder."""
    with _opened(Path(folder)) as stored:
        summary, arrays = stored.summary, stored.arrays
        if "iterations" not in summary:
            raise InputError(
                f"{folder} holds one loading, not a solved scenario. Name a folder that "
                "'edue solve' wrote, or open this one with read_loading."
            )
        added = [
            note for note in stand_in_warnings(stored.parts) if note not in summary["warnings"]
        ]
        facts: dict[str, Any] = {name: summary[name] for name in SUMMARY_FIELDS} | {
            "status": Status(summary["status"]),
            "warnings": (*summary["warnings"], *added),
            "relative_gap": float(arrays["relative_gap"]),
            "network_gap": float(arrays["network_gap"]),
            "plain_gap": float(arrays["plain_gap"]) if "plain_gap" in arrays else None,
        }
        return Result(
            loading=stored.loading(),
            min_cost_h=arrays["min_cost_h"],
            outside_saving_h=arrays["outside_saving_h"],
            history=_assembled(arrays, "history", History),
            continuous=stored.continuous(),
            **facts,
        )


def read_loading(folder: PathLike) -> Loading:
    """The departures and their costs from a folder that ``edue load`` or ``edue solve`` wrote."""
    with _opened(Path(folder)) as stored:
        return stored.loading()


def if_stored(arrays: Mapping[str, Any], prefix: str, kind: Any) -> Any:
    """The dataclass whose fields were stored under a prefix, or None if nothing has it."""
    is_stored = any(name.startswith(f"{prefix}.") for name in arrays)
    return _assembled(arrays, prefix, kind) if is_stored else None


def _assembled(arrays: Mapping[str, Any], prefix: str, kind: Any) -> Any:
    return kind(**{field.name: arrays[f"{prefix}.{field.name}"] for field in fields(kind)})


class _Stored:
    def __init__(self, folder: Path) -> None:
        self.summary = json.loads(read_text(folder / SUMMARY_FILE))
        check_format(folder / SUMMARY_FILE, self.summary["format"], RESULT_FORMAT)
        copy = folder / SCENARIO_FOLDER
        if scenario_checksum(copy) != self.summary["scenario_sha256"]:
            raise InputError(
                f"{copy} has been edited, so it is no longer the scenario of these results. "
                "Undo the change, or solve it into another folder."
            )
        with (folder / ARRAYS_FILE).open("rb") as file, np.load(file, allow_pickle=False) as stored:
            self.arrays = dict(stored)
        settings = read_settings(copy / SCENARIO_FILE) | {"name": self.summary["scenario"]}
        self.parts = settings.get("python_parts", [])
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # the result has them
            scenario = build_scenario(copy / SCENARIO_FILE, settings)
        if self.arrays["rates_vph"].shape != scenario.space.shape:
            raise ValueError(f"{ARRAYS_FILE} is from another run")
        self.scenario = with_stand_ins(scenario, self.parts, self.arrays)

    def continuous(self) -> Continuous | None:
        facts = self.summary.get("continuous")
        if facts is None:
            return None
        error = inf if facts["relative_error"] is None else facts["relative_error"]
        tables = self.arrays["continuous.values"], self.arrays["continuous.errors"]
        worth = self.scenario.demand.stored_worth
        return Continuous(
            facts["accuracy"],
            error,
            facts["message"],
            _assembled(self.arrays, "grids", Grids),
            self.scenario,
            *tables,
            totals_only=facts.get("totals_only", False),
            curves=if_stored(self.arrays, "curves", Curves),
            _series=if_stored(self.arrays, "series", Series),
            _datum=None if worth is None else by_row(self.scenario, Worth(*worth[1:]).datum),
        )

    def loading(self) -> Loading:
        summary, rates = self.summary, self.arrays["rates_vph"]
        costs = self.arrays
        links = if_stored(self.arrays, "links", LinkCurves)
        if "cost_h" not in costs or (links is None and self.scenario.delay is None):
            from edue_opt.loading.loader import load

            fresh = load(self.scenario, rates)
            costs, links = vars(fresh) | self.arrays, links or fresh.links
        return Loading(
            self.scenario,
            rates,
            costs["travel_time_h"],
            costs["cost_h"],
            summary["departed"],
            summary["arrived"],
            links,
            tuple(summary["gridlock"]),
            tuple(summary["loading_warnings"]),
        )


@contextmanager
def _opened(path: Path) -> Iterator[_Stored]:
    folder = path.parent if path.name == SUMMARY_FILE else path
    if not (folder / SUMMARY_FILE).is_file():
        fault = f"holds no {SUMMARY_FILE}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {fault}. Name a folder that 'edue solve' wrote.")
    try:
        yield _Stored(folder)
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, BadZipFile, zlib.error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{folder} is damaged, or is not a result of edue: {cause}. "
            "Restore the whole folder, or solve again."
        ) from None
