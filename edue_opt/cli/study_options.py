"""The flags of the commands that solve many times: how accurately, and where."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from edue_opt.errors import InputError
from edue_opt.problem.scenario import Scenario


def add_accuracy(parser: ArgumentParser) -> None:
    """--accuracy and --totals-only, which ``accuracy_from`` reads."""
    parser.add_argument(
        "--accuracy",
        type=float,
        metavar="A",
        help="also give demands, costs and welfare for continuous time, to the share A (0.001)",
    )
    parser.add_argument(
        "--totals-only",
        action="store_true",
        help="ask that accuracy of the total demand, mean cost and welfare, not of every pair",
    )


def accuracy_from(args: Namespace, scenario: Scenario) -> dict[str, Any]:
    """The keyword arguments that say how accurately: the flags, or else the scenario's defaults."""
    from edue_opt.methods.driver import check_accuracy

    defaults = scenario.solver_defaults
    accuracy = defaults.get("accuracy") if args.accuracy is None else args.accuracy
    if accuracy is None:
        if args.totals_only:
            raise InputError("--totals-only says what an accuracy is asked of. Add --accuracy.")
        return {}
    check_accuracy(accuracy, scenario, changes_model=False)
    totals_only = args.totals_only or defaults.get("totals_only", False)
    return {"accuracy": accuracy, "totals_only": totals_only}


def add_workers(parser: ArgumentParser) -> None:
    """--workers and --scheduler, which ``workers_from`` reads."""
    add = parser.add_argument_group("many solves at once").add_argument
    add("--workers", type=int, metavar="N", help="processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers instead")


def workers_from(args: Namespace) -> dict[str, Any]:
    """The keyword arguments that say where to solve."""
    return {"workers": args.workers, "client": args.scheduler}
