"""A lesson or its solutions as a Jupyter notebook, to download from the site."""

from __future__ import annotations

import re
from pathlib import Path

import jupytext
import nbformat

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def write_notebook(script: Path, folder: Path) -> Path:
    """Write it into ``folder``, without output. Its links hold among downloads in one folder."""

    def relink(link: re.Match[str]) -> str:
        target = (script.parent / link[2]).resolve()
        if target.suffix == ".py" and target.name[0].isdigit():
            return f"[{link[1]}]({_name(target)})"
        return link[1]  # the manual does not come with a notebook

    notebook = jupytext.read(script, fmt="py:percent")
    notebook.metadata = {"kernelspec": _KERNEL}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = re.sub(
                r"\[([^][]*)\]\(([\w./-]+\.(?:py|md))[#\w-]*\)", relink, cell.source
            )
    nbformat.validate(notebook)
    file = folder / _name(script)
    nbformat.write(notebook, file)
    return file


def _name(script: Path) -> str:
    """A lesson and its solutions share a name, so one download would replace the other."""
    ending = "_solutions" if script.parent.name == "solutions" else ""
    return f"{script.stem}{ending}.ipynb"
