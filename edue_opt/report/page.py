"""One self-contained HTML page about a run or a loading."""

from __future__ import annotations

from edue_opt.loading.result import Loading
from edue_opt.methods.result import Result, loading_of
from edue_opt.report.page_figures import sections
from edue_opt.report.page_tables import continuous_table, link_table, pair_table, welfare_table
from edue_opt.report.page_text import facts, notes, setup, verdict


def report_html(source: Result | Loading) -> str:
    """The page as text. It needs no other file, no network and no script."""
    loading = loading_of(source)
    tables = {"welfare": welfare_table(loading), "pairs": pair_table(source)}
    if isinstance(source, Result) and source.continuous:
        tables["continuous"] = continuous_table(source.continuous, loading.scenario)
    return render(
        name=loading.scenario.name,
        verdict=verdict(source),
        facts=facts(source),
        warnings=source.warnings,
        notes=notes(source),
        sections=sections(source),
        tables=tables | {"network": link_table(loading)},
        setup=setup(source),
    )


def render(**parts: object) -> str:
    """The template, with all its text escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("edue_opt.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").render(**parts)
