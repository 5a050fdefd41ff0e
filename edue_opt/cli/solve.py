"""Find the equilibrium of a scenario. Ctrl-C or SIGTERM stops the run and writes its best point."""

from __future__ import annotations

import signal
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path

from edue_opt.cli import options
from edue_opt.cli.console import tell
from edue_opt.cli.outcome import print_continuous, print_result, print_warnings, rescued, succeeded
from edue_opt.cli.progress import GridLines, showing_progress
from edue_opt.cli.restart import RestartPoint
from edue_opt.cli.signals import on_termination
from edue_opt.cli.solver_options import add_solver_options, announce, is_quiet, solver_arguments
from edue_opt.cli.study_options import accuracy_from, add_accuracy, add_workers, workers_from
from edue_opt.errors import InputError
from edue_opt.formats.output import remove_output
from edue_opt.formats.result_reader import read_loading
from edue_opt.formats.result_writer import check_result_folder, write_result
from edue_opt.formats.scenario_file import scenario_files
from edue_opt.methods.result import Result


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    options.add_out(parser, "default: results/<scenario's name>")
    add("--start", type=options.path, metavar="DIR", help="an earlier result, on any grid or paths")
    add_accuracy(parser)
    add_workers(parser)
    add_solver_options(parser)


def run(args: Namespace) -> int:
    scenario = options.scenario_from(args)
    arguments, defaults = solver_arguments(args, scenario), scenario.solver_defaults
    accuracy = accuracy_from(args, scenario)
    if not accuracy and (args.workers is not None or args.scheduler is not None):
        tell("Warning: --workers and --scheduler serve --accuracy. One solve runs in this process.")
    out = Path(args.out or defaults.get("out") or options.default_folder(scenario))
    inputs = scenario_files(args.scenario)
    check_result_folder(out, scenario, inputs=inputs, with_accuracy=bool(accuracy))
    earlier = args.start or defaults.get("start")
    start = None if earlier is None else read_loading(earlier)
    announce(scenario, arguments)
    restart = RestartPoint(out, earlier)
    restart.mention_earlier()

    from edue_opt.methods.driver import solve

    quiet = is_quiet(args, scenario)
    arguments |= workers_from(args) | accuracy | {"on_grid": None if quiet else GridLines()}
    with showing_progress(quiet) as callback:
        result = solve(scenario, start=start, callback=callback, autosave=restart.save, **arguments)
    with on_termination(signal.SIG_IGN):
        print_result(result)
        print_continuous(result)
        print_warnings(result.warnings)
        _write(result, out)
        restart.remove()
        if not inputs[0].resolve().is_relative_to((out / "delivered").resolve()):
            remove_output(out / "delivered", "result")  # it belonged to an optimum
    print(f"Results are in {out}")
    return 0 if succeeded(result) else 1


def _write(result: Result, out: Path) -> None:
    """The folder was fine before the run. If it no longer is, the run's work is not lost."""
    try:
        write_result(result, out)
    except InputError as error:
        raise InputError(rescued(error, partial(write_result, result))) from None
