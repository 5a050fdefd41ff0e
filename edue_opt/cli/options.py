"""Arguments that several commands share."""

from __future__ import annotations

import re
from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from argparse import _ActionsContainer

    from edue_opt.problem.scenario import Scenario


def add_scenario(parser: ArgumentParser) -> None:
    """SCENARIO, --steps, --smoothing and --loading, which ``scenario_from`` reads."""
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a scenario.toml, its folder, or a shipped model"
    )
    parser.add_argument(
        "--steps", type=int, metavar="N", help="departure intervals, in place of the scenario's"
    )
    parser.add_argument(
        "--smoothing",
        type=float,
        metavar="K",
        help="keeps departure rates from chattering; try 1 (default: the scenario's, or 0)",
    )
    add_loading(parser, "how traffic queues, in place of the scenario's choice")


def add_loading(parser: _ActionsContainer, words: str) -> None:
    """--loading."""
    from edue_opt.problem.loadings import LOADINGS

    parser.add_argument("--loading", choices=LOADINGS, help=words)


def scenario_from(args: Namespace) -> Scenario:
    """The scenario that the arguments name."""
    from edue_opt.formats.scenario_file import read_scenario

    scenario = read_scenario(args.scenario, steps=args.steps)
    flags = {"loading": args.loading, "smoothing": args.smoothing}
    changes = {key: value for key, value in flags.items() if value is not None}
    return scenario.replace(**changes) if changes else scenario


def default_folder(scenario: Scenario) -> Path:
    """results/NAME, whatever characters the scenario's name holds."""
    return Path("results", re.sub(r"[^\w.+ -]", "_", scenario.name).strip(". ")[:100] or "scenario")


def path(text: str) -> Path:
    """An argument that names a file or folder. An empty one is a slip, not this folder."""
    if not text.strip():
        raise ArgumentTypeError("is empty")
    return Path(text).expanduser()


def quoted(folder: Path) -> str:
    """A path as it would be typed in a command."""
    return str(folder) if re.fullmatch(r"[\w./\\:+-]+", str(folder)) else f'"{folder}"'


class Version(Action):
    """Looks the version up only when it is asked for."""

    def __call__(self, parser: ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version

        print(f"edue-opt {version('edue-opt')}")
        parser.exit()
