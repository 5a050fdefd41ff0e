"""What the site adds to the plain pages. These need the extra "docs"."""

from importlib import import_module
from pathlib import Path

import pytest

pytest.importorskip("sphinx")
pytest.importorskip("jupytext")

LESSON = """\
# %% [markdown]
# # 12. A title
#
# [lesson 3](03_road.py), [the answers](solutions/12_sum.py) and [tolls](../docs/policy.md#tolls).

# %%
x = 6

# %%
y = 7 * x
"""


@pytest.fixture(autouse=True)
def extensions(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "docs/extensions")


def test_a_pages_blocks_share_their_names_and_are_followed_by_their_output(tmp_path):
    first = "```python\nimport matplotlib.pyplot as plt\nx = 6\nplt.figure()\n```"
    second, shell = "```python\nprint(7 * x)\n```", "```sh\nedue\n```"
    (tmp_path / "made").mkdir()
    page = import_module("lesson_pages").with_output(
        "\n\n".join([first, second, shell]), tmp_path / "made/page", tmp_path
    )
    figure = "![What the code above draws](made/page-1-1.png)"
    assert page.split("\n\n") == [first, figure, second, "```text\n42\n```", shell]
    assert (tmp_path / "made/page-1-1.png").exists()


def test_a_notebook_runs_and_links_to_the_other_downloads(tmp_path):
    import nbformat

    (tmp_path / "12_sum.py").write_text(LESSON)
    file = import_module("lesson_notebooks").write_notebook(tmp_path / "12_sum.py", tmp_path)
    text, *code = nbformat.read(file, as_version=4).cells
    links = "[lesson 3](03_road.ipynb), [the answers](12_sum_solutions.ipynb) and tolls."
    assert text.source.endswith(links)
    names = {}
    for cell in code:
        exec(cell.source, names)
    assert len(code) == 2 and names["y"] == 42


def test_sphinxs_placeholder_for_an_alias_stops_the_build():
    from docutils import nodes
    from sphinx.errors import ExtensionError

    page = nodes.paragraph(text="start: TypeAliasForwardRef('Start') | None")
    with pytest.raises(ExtensionError, match="api shows"):
        import_module("type_aliases").refuse_placeholders(None, page, "api")
