"""The methods side by side."""

import csv
import io
import signal

import pytest

import edue_opt as eo
from edue_opt.cli import main
from edue_opt.report import compare

QUICK = {"projector": "closed-form", "gap": 0.03}


@pytest.fixture(scope="module")
def scenario():
    return eo.read_scenario("seven-arc").replace(steps=30)


def test_all_four_methods_go_from_one_start_to_one_gap(scenario):
    comparison = compare(scenario, **QUICK)
    table = comparison.table()
    assert list(table.index) == ["projection", "self-adaptive", "proximal", "accelerated"]
    assert comparison.passed and (table.relative_gap <= 0.03).all()
    assert len({run.history.relative_gap[0] for run in comparison.results.values()}) == 1
    alone = eo.solve(scenario, "proximal", **QUICK)
    assert table.loc["proximal", "loadings"] == alone.loadings


def test_the_projection_method_takes_one_loading_and_at_least_one_solve_an_iteration(scenario):
    row = compare(scenario, "projection", max_iterations=5).table().iloc[0]
    # Beside the five: the empty network for the start, X⁰, and the fresh loading at the end.
    assert (row.iterations, row.loadings, row.rule_met) == (5, 8, False) and row.ipopt_solves >= 5


def test_the_papers_rule_is_met_by_a_small_step_far_from_equilibrium(scenario):
    timid = eo.Projection(alpha=1e-4)
    comparison = compare(scenario, [timid], stop="paper", projector="closed-form")
    assert comparison.passed and comparison.table().relative_gap.iloc[0] > 1
    assert "paper's rules" in str(comparison)


def test_meeting_the_gap_is_not_meeting_the_papers_rule(scenario):
    options = {"projector": "closed-form", "gap": 100.0, "max_iterations": 2}
    comparison = compare(scenario, ["projection"], stop="paper", **options)
    assert not comparison.passed and "rule was not met" in " ".join(str(comparison).split())


def test_labels_stay_text_in_csv_and_latex(scenario):
    methods = {"=1+1": "projection", "[a]_b & 5%\n\\x": eo.Projection(alpha=500)}
    comparison = compare(scenario.replace(name="a\n\\input"), methods, **QUICK)
    rows = list(csv.DictReader(io.StringIO(comparison.to_csv())))
    assert rows[0]["method"] == "'=1+1"
    assert float(rows[0]["relative_gap"]) == comparison.results["=1+1"].relative_gap
    comment, _, *lines = comparison.to_latex().splitlines()
    assert comment.startswith("% a \\input") and lines[0] == r"\begin{tabular}{lrrrrrrrr}"
    assert lines[5].startswith(r"{[}a]\_b \& 5\% \textbackslash{}x & ")
    assert {line.count(" & ") for line in lines if line.endswith(r"\\")} == {8}


def test_ctrl_c_ends_the_whole_comparison(scenario):
    def interrupt(method, progress):
        if method == "self-adaptive" and progress.iteration == 1:
            signal.raise_signal(signal.SIGINT)

    comparison = compare(scenario, callback=interrupt, **QUICK)
    assert comparison.skipped == ("proximal", "accelerated") and not comparison.passed


def test_ctrl_c_ends_it_too_if_that_run_is_already_within_its_gap(scenario):
    def interrupt(method, progress):
        signal.raise_signal(signal.SIGINT)

    options = {"projector": "closed-form", "gap": 100.0, "stop": "paper"}
    comparison = compare(scenario, ["projection", "proximal"], callback=interrupt, **options)
    assert comparison.skipped == ("proximal",) and not comparison.table().rule_met.any()


def test_the_table_fits_80_columns_whatever_the_labels(scenario):
    methods = {"my own " * 9: "projection", "b": "proximal"}
    comparison = compare(scenario, methods, max_iterations=2, **QUICK)
    assert max(map(len, str(comparison).splitlines())) <= 80
    assert r"{p{7em}r" in comparison.to_latex()


def test_the_command_writes_its_files_even_if_a_method_falls_short(tmp_path, capsys):
    command = ["compare", "seven-arc", "--steps", "30", "--projector", "closed-form"]
    assert main([*command, "--gap", "0.03", "--methods", "projection,proximal"]) == 0
    assert "self-adaptive" not in capsys.readouterr().out
    assert main([*command, "--max-iterations", "2", "--out", str(tmp_path)]) == 1
    assert (tmp_path / "compare.txt").read_text(encoding="utf-8") in capsys.readouterr().out
    assert len((tmp_path / "compare.csv").read_text().splitlines()) == 5
    assert "tabular" in (tmp_path / "compare.tex").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--methods", "proximl"], "Did you mean 'proximal'"),
        (["--methods", "proximal", "proximal"], "twice"),
        (["--methods", ","], "No method"),
        (["--gap", "-1"], "gap is -1"),
    ],
)
def test_bad_flags_exit_2(flags, cause, capsys):
    assert main(["compare", "seven-arc", *flags]) == 2
    assert cause in capsys.readouterr().err


def test_latex_spells_the_letters_that_pdflatex_lacks(scenario):
    comparison = compare(scenario, {"μ ≤ ½ Dvořák 東": "projection"}, **QUICK)
    spelt = (
        r"$\mu$ $\le$ \textless{}U+00BD\textgreater{} Dvo\v{r}ák \textless{}U+6771\textgreater{}"
    )
    assert f"\n{spelt} & " in comparison.to_latex()
