"""Write DIR/report.html: one page about a run or a loading, which needs no other file."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from edue_opt.cli import options

if TYPE_CHECKING:
    from edue_opt.formats.result_columns import Run

HELP = "write an HTML page about the output of solve or load"
_FILE = "report.html"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=options.path, metavar="DIR", help="a folder that solve or load wrote"
    )


def run(args: Namespace) -> int:
    from edue_opt.formats.output import check_output, write_file
    from edue_opt.formats.result_writer import SUMMARY_FILE
    from edue_opt.report.page import report_html

    folder = args.folder.parent if args.folder.name == SUMMARY_FILE else args.folder
    source = read_run(folder)
    check_output(folder, [_FILE])
    print(f"The report is {write_file(folder / _FILE, report_html(source))}")
    return 0


def read_run(folder: Path) -> Run:
    """The result in a folder, or else its loading."""
    from edue_opt.formats.result_reader import read_loading, read_result
    from edue_opt.formats.result_writer import SUMMARY_FILE

    summary = folder if folder.name == SUMMARY_FILE else folder / SUMMARY_FILE
    return read_result(folder) if _is_solved(summary) else read_loading(folder)


def _is_solved(summary: Path) -> bool:
    """Whether ``solve`` wrote it. What is wrong with a damaged one is for the reader to say."""
    from edue_opt.formats.text import read_text

    try:
        return "iterations" in json.loads(read_text(summary))
    except (OSError, ValueError, TypeError):
        return False
