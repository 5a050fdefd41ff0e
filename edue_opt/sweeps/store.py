"""Finished points on disk. Each has a result folder of its own, so none depends on another."""

from __future__ import annotations

import json
import re
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from edue_opt.formats.output import output_folder, remove_output
from edue_opt.formats.result_reader import if_stored, in_todays_order
from edue_opt.formats.result_writer import MEASURES_KEY, SUMMARY_FILE, prefixed, write_result
from edue_opt.methods.extrapolation import Series
from edue_opt.methods.result import Result
from edue_opt.problem.measures import COLUMNS
from edue_opt.sweeps.plan import Values, spelt
from edue_opt.sweeps.point import Outcome

_FILE = "point.npz"
_FACTS = ("status", "message", "relative_gap", "pairs", "warnings", "iterations")
_ARRAYS = ("values", "errors", "datum")


def folder_of(point: Values, fingerprint: str) -> str:
    """Its values are for the reader, and its fingerprint for us."""
    label = re.sub(r"[^A-Za-z0-9.,+-]+", "_", ",".join(map(spelt, point)))[:40]
    return f"points/at-{label}-{fingerprint}"


def keep(out: Path, folder: str, outcome: Outcome, result: Result) -> Outcome:
    """The point's own file comes last, and marks it as whole."""
    facts = json.dumps({name: getattr(outcome, name) for name in _FACTS})
    remove_output(out / folder, "point")
    write_result(result, out / folder)
    with output_folder(out / folder, "point") as staging:
        arrays: dict[str, Any] = {name: getattr(outcome, name) for name in _ARRAYS} | {
            MEASURES_KEY: COLUMNS
        }
        np.savez(staging / _FILE, facts=facts, **arrays, **prefixed("series", outcome.series))
    return replace(outcome, folder=folder)


def recall(out: Path, folder: str) -> Outcome | None:
    """A point that was solved before, if all of it is there."""
    try:
        with (out / folder / _FILE).open("rb") as file, np.load(file) as arrays:
            stored = in_todays_order(dict(arrays))
            facts = json.loads(str(stored["facts"]))
            facts |= {name: tuple(facts[name]) for name in ("pairs", "warnings")}
            facts |= {name: stored[name] for name in _ARRAYS}
            found = Outcome(**facts, folder=folder, series=if_stored(stored, "series", Series))
    except (OSError, EOFError, ValueError, KeyError, TypeError, BadZipFile, zlib.error):
        return None
    return found if (out / folder / SUMMARY_FILE).is_file() else None
