"""Lessons and the tutorial as pages: their text, their code, and what it prints and draws."""

from __future__ import annotations

import io
import re
from contextlib import redirect_stdout
from itertools import count
from pathlib import Path
from typing import Any
from unittest.mock import patch


def lesson_page(script: Path, folder: Path, *, run: bool) -> str:
    """Markdown for a script of ``# %%`` cells. Its figures are saved in ``folder``."""
    names: dict[str, Any] = {"__name__": "__main__"}
    _, *pieces = re.split(r"^# %%(.*)\n", script.read_text("utf-8"), flags=re.M)
    parts = []
    for number, (kind, cell) in enumerate(zip(pieces[::2], pieces[1::2], strict=True)):
        if "markdown" in kind:
            parts.append(re.sub(r"^# ?", "", cell.strip(), flags=re.M))
        else:
            parts.append(f"```python\n{cell.strip()}\n```")
            if run:
                parts += _output(cell, names, folder / f"{script.stem}-{number}", folder)
    return "\n\n".join(parts) + "\n"


def with_output(markdown: str, stem: Path, pages: Path) -> str:
    """A page in ``pages``, with each Python block's output below it. ``stem`` names the figures."""
    names: dict[str, Any] = {"__name__": "__main__"}
    numbers = count(1)

    def run(block: re.Match[str]) -> str:
        own = stem.with_name(f"{stem.name}-{next(numbers)}")
        return "\n\n".join([block[0], *_output(block[1], names, own, pages)])

    return re.sub(r"^```python\n(.*?)^```$", run, markdown, flags=re.M | re.S)


def _output(code: str, names: dict[str, Any], stem: Path, pages: Path) -> list[str]:
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    with redirect_stdout(io.StringIO()) as printed, patch.object(pyplot, "show"):
        exec(compile(code, stem.name, "exec"), names)
    text = printed.getvalue().rstrip("\n")
    parts = [f"```text\n{text}\n```"] if text else []
    for number in pyplot.get_fignums():
        file = stem.with_name(f"{stem.name}-{number}.png")
        pyplot.figure(number).savefig(file, dpi=110)
        parts.append(f"![What the code above draws]({file.relative_to(pages).as_posix()})")
    pyplot.close("all")
    return parts
