"""The models that ship with the package, and how a SCENARIO argument is found."""

from __future__ import annotations

import os
from pathlib import Path

from edue_opt.errors import InputError, of_type, suggestion
from edue_opt.formats.output import whole_folder
from edue_opt.formats.ownership import SCENARIO_OWNER
from edue_opt.formats.text import PathLike

SCENARIO_FILE = "scenario.toml"


def shipped_models() -> dict[str, Path]:
    """Each shipped model's folder, by name."""
    package = Path(__file__).resolve().parents[1]
    # A wheel carries them inside the package, a checkout beside it.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {file.parent.name: file.parent for file in sorted(folder.glob(f"*/{SCENARIO_FILE}"))}


def locate_scenario(source: PathLike) -> Path:
    """The scenario file meant by a file, a folder or a model's name. Your own files come first."""
    if not isinstance(source, str):
        of_type("the scenario", source, os.PathLike, "Give its file, its folder or a model's name.")
    path, models = Path(os.path.expanduser(source)), shipped_models()
    if path.name == SCENARIO_FILE:
        path = _whole(path.parent) / path.name
    if os.path.isfile(path):
        return path
    # The last is the copy in a result folder, which may well be named after its model.
    for folder in (path, models.get(str(path), path), path / "scenario"):
        if os.path.isfile(file := _whole(folder) / SCENARIO_FILE):
            return file
    if os.path.isdir(path):
        raise InputError(f"{path} holds no {SCENARIO_FILE}. Name a scenario's folder or its file.")
    remedy = "Check the path." if len(path.parts) > 1 else suggestion(path.name, models)
    raise InputError(f"{path} is not a file, a folder or a shipped model. {remedy}")


def _whole(folder: Path) -> Path:
    if folder.name == "scenario":
        folder = whole_folder(folder.parent, "result") / folder.name
    return whole_folder(folder, SCENARIO_OWNER)
