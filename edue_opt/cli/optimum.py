"""Find the best pattern of departures without queues. Write it as a result, the scenario with
the tolls that support it in DIR/tolled, and the equilibrium under them in DIR/delivered."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from edue_opt.cli import options
from edue_opt.cli.console import tell
from edue_opt.cli.outcome import print_continuous, print_result, print_warnings
from edue_opt.cli.study_options import accuracy_from, add_accuracy, add_workers, workers_from

HELP = "the best pattern without queues, and its tolls"
_TOLLED, _DELIVERED = "tolled", "delivered"
_TOLERANCE = 1e-6


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    add("--out", type=options.path, metavar="DIR", help="default: results/<its name>-optimum")
    add("--quiet", action="store_true", help="show no progress")
    add(
        "--no-check-tolls",
        dest="check_tolls",
        action="store_false",
        help="do not solve for the equilibrium under the tolls",
    )
    add_accuracy(parser)
    add_workers(parser)


def run(args: Namespace) -> int:
    from edue_opt.formats.output import SCENARIO_OWNER, check_output, remove_output
    from edue_opt.formats.result_writer import check_result_folder, write_result
    from edue_opt.formats.scenario_file import scenario_files
    from edue_opt.formats.scenario_writer import scenario_file_names, write_scenario

    scenario, inputs = options.scenario_from(args), scenario_files(args.scenario)
    out = args.out or Path(f"{options.default_folder(scenario)}-optimum")
    with_tolls = scenario.with_toll(scenario.network.links[0].link_id, 0)
    accuracy = accuracy_from(args, scenario)
    check_result_folder(out, with_tolls, inputs=inputs, with_accuracy=bool(accuracy))
    if args.check_tolls:
        check_result_folder(out / _DELIVERED, with_tolls, inputs=inputs, with_accuracy=True)
    check_output(out / _TOLLED, scenario_file_names(with_tolls), inputs, SCENARIO_OWNER)

    from edue_opt.methods.optimum.driver import solve_optimum

    study = {"check_tolls": args.check_tolls, **accuracy, **workers_from(args)}
    optimum = solve_optimum(scenario, callback=None if args.quiet else tell, **study)
    print_result(optimum.result)
    worst = max(optimum.errors.values())
    verdict = "hold to" if worst <= _TOLERANCE else "FAIL, by"
    print(f"Its optimality conditions {verdict} {worst:.1e}.")
    print_continuous(optimum.result)
    print_warnings(optimum.result.warnings)
    write_result(optimum.result, out)
    remark = f"{scenario.name}, with the tolls of its best pattern without queues."
    write_scenario(optimum.tolled, out / _TOLLED, remarks=[remark])
    if optimum.delivered is None:
        remove_output(out / _DELIVERED, "result")  # an earlier one was under other tolls
    else:
        write_result(optimum.delivered, out / _DELIVERED)
    again = f"edue solve {options.quoted(out / _TOLLED)} --accuracy 0.001"
    print(f"Results are in {out}. To test the tolls: {again}")
    answer = optimum.result.continuous
    return 0 if worst <= _TOLERANCE and (answer is None or answer.reached) else 1
