"""Find the best pattern of departures without queues. Write it as a result, and the scenario with
the tolls that support it in DIR/tolled."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from edue_opt.cli import options
from edue_opt.cli.console import tell
from edue_opt.cli.outcome import print_result, print_warnings

HELP = "the best pattern without queues, and its tolls"
_TOLLED = "tolled"
_TOLERANCE = 1e-6


def add_arguments(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    add("--out", type=options.path, metavar="DIR", help="default: results/<its name>-optimum")
    add("--quiet", action="store_true", help="show no progress")


def run(args: Namespace) -> int:
    from edue_opt.formats.output import SCENARIO_OWNER, check_output
    from edue_opt.formats.result_writer import check_result_folder, write_result
    from edue_opt.formats.scenario_file import scenario_files
    from edue_opt.formats.scenario_writer import scenario_file_names, write_scenario

    scenario, inputs = options.scenario_from(args), scenario_files(args.scenario)
    out = args.out or Path(f"{options.default_folder(scenario)}-optimum")
    with_tolls = scenario.with_toll(scenario.network.links[0].link_id, 0)
    check_result_folder(out, with_tolls, inputs=inputs)
    check_output(out / _TOLLED, scenario_file_names(with_tolls), inputs, SCENARIO_OWNER)

    from edue_opt.methods.optimum.driver import solve_optimum

    optimum = solve_optimum(scenario, callback=None if args.quiet else tell)
    print_result(optimum.result)
    worst = max(optimum.errors.values())
    verdict = "hold to" if worst <= _TOLERANCE else "FAIL, by"
    print(f"Its optimality conditions {verdict} {worst:.1e}.")
    print_warnings(optimum.result.warnings)
    write_result(optimum.result, out)
    remark = f"{scenario.name}, with the tolls of its best pattern without queues."
    write_scenario(optimum.tolled, out / _TOLLED, remarks=[remark])
    print(f"Results are in {out}. To test the tolls: edue solve {options.quoted(out / _TOLLED)}")
    return 0 if worst <= _TOLERANCE else 1
