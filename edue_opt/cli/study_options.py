"""The flags of the commands that solve many times: how accurately, and where."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from edue_opt.problem.scenario import Scenario


def add_accuracy(parser: ArgumentParser) -> None:
    """--accuracy, which ``accuracy_from`` reads."""
    parser.add_argument(
        "--accuracy",
        type=float,
        metavar="A",
        help="also give demands, costs and welfare for continuous time, to the share A (0.001)",
    )


def accuracy_from(args: Namespace, scenario: Scenario) -> float | None:
    """The flag, or else the scenario's default."""
    from edue_opt.methods.driver import check_accuracy

    accuracy = scenario.solver_defaults.get("accuracy") if args.accuracy is None else args.accuracy
    if accuracy is not None:
        check_accuracy(accuracy, scenario, changes_model=False)
    return accuracy


def add_workers(parser: ArgumentParser) -> None:
    """--workers and --scheduler, which ``workers_from`` reads."""
    add = parser.add_argument_group("many solves at once").add_argument
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers instead")


def workers_from(args: Namespace) -> dict[str, Any]:
    """The keyword arguments that say where to solve."""
    return {"workers": args.workers, "client": args.scheduler}
