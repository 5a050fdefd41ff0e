"""The ``edue`` command.

Each command is a module here with three names:

    HELP: str                                        one line for ``edue --help``
    def add_arguments(parser: ArgumentParser): ...   called only for the command that is run
    def run(args: Namespace) -> int: ...             0 done, 1 not converged or not verified

``run`` raises ``InputError`` for bad input, and imports the numerical code itself, so that
``edue --help`` stays quick.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from keyword import iskeyword
from types import ModuleType
from typing import Any, NoReturn

from edue_opt.cli.console import forgiving_console, tell
from edue_opt.cli.signals import on_termination
from edue_opt.errors import InputError, SolverError, suggestion

_COMMANDS = {
    "get a scenario": ("models", "import"),
    "solve it": ("solve", "load", "report"),
    "study a policy": ("sweep", "optimum", "diff"),
    "test an answer": ("starts", "refine"),
    "verify the paper": ("verify", "compare", "probe", "export", "reproduce"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. No fault of the user's ends in a traceback."""
    with _collecting_rarely(), forgiving_console(), on_termination(signal.default_int_handler):
        try:
            args = _parse(list(sys.argv[1:] if arguments is None else arguments))
            return int(args.run(args))
        except SystemExit as done:  # argparse, after --help or --version
            return int(done.code or 0)
        except InputError as error:
            return _fail(error, 2)
        except OSError as error:
            return _fail(f"{error}. Check the file and its rights.", 2)
        except MemoryError:
            return _fail("Out of memory. Use fewer steps, paths or pairs.", 2)
        except SolverError as error:
            return _fail(error, 1)
        except KeyboardInterrupt:
            return _fail("Interrupted before there was a result to write.", 1)


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Looking for garbage among the libraries' objects would take a fifth of a short command."""
    atexit.register(gc.freeze)
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _fail(message: object, status: int) -> int:
    tell(f"Error: {message}")
    return status


class _Parser(argparse.ArgumentParser):
    """Reports misuse like any other bad input. Flags are spelt out, so new ones break no script."""

    def __init__(self, **options: Any) -> None:
        options["allow_abbrev"] = False
        super().__init__(**options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown and unknown[0].startswith("-"):
            flag = unknown[0].split("=")[0]
            remedy = suggestion(flag, self._option_string_actions)
            raise InputError(f"'{self.prog}' has no flag {flag}. {remedy}")
        return parsed, unknown


def _parse(arguments: list[str]) -> argparse.Namespace:
    from edue_opt.cli.options import Version

    commands = {name: _module(name) for names in _COMMANDS.values() for name in names}
    lines = ["Dynamic user equilibrium with elastic demand. Try: edue solve seven-arc"]
    for purpose, names in _COMMANDS.items():
        lines += ["", f"{purpose}:", *(f"  {name:<11}{commands[name].HELP}" for name in names)]
    parser = _Parser(
        prog="edue",
        usage="edue [-h] [--version] COMMAND ...",
        description="\n".join(lines),
        epilog="Exit status: 0 done; 1 not converged or not verified; 2 bad input.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=Version, nargs=0, help="show the version and exit")
    choices = parser.add_subparsers(
        prog="edue", metavar="COMMAND", required=True, help=argparse.SUPPRESS
    )
    chosen = arguments[0] if arguments else ""
    for name, module in commands.items():
        command = choices.add_parser(name, description=module.__doc__)
        command.set_defaults(run=module.run)
        if name == chosen:
            module.add_arguments(command)
    if not arguments:
        parser.print_help(sys.stderr)
        raise SystemExit(2)
    if chosen not in commands and not chosen.startswith("-"):
        raise InputError(f"{chosen!r} is not a command. {suggestion(chosen, commands)}")
    return parser.parse_args(arguments)


def _module(command: str) -> ModuleType:
    return import_module(
        f"{__name__}.{command}_" if iskeyword(command) else f"{__name__}.{command}"
    )
