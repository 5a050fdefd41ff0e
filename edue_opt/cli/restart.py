"""The point that a long run keeps on disk, in case it is killed without warning."""

from __future__ import annotations

from pathlib import Path

from edue_opt.cli.console import tell
from edue_opt.cli.options import quoted
from edue_opt.cli.progress import tell_during_run
from edue_opt.errors import InputError
from edue_opt.methods.result import Result


class RestartPoint:
    """A whole result in a subfolder, so that an earlier run's results stay until this one ends."""

    def __init__(self, out: Path, start: str | Path | None) -> None:
        self._folder, self._has_failed, self._has_saved = out / "restart", False, False
        self._is_start = start is not None and Path(start).resolve() == self._folder.resolve()
        self._hint = f"To go on from it, add --start {quoted(self._folder)}"

    def mention_earlier(self) -> None:
        """Say so if a killed run has left a point that this one does not use."""
        if not self._is_start and (self._folder / "summary.json").is_file():
            tell(f"An unfinished run has left a point, which a long run replaces. {self._hint}")

    def save(self, result: Result) -> None:
        """A failure does not end the run."""
        from edue_opt.formats.result_writer import write_result

        try:
            write_result(result, self._folder)
        except InputError as error:
            if not self._has_failed:
                tell_during_run(f"Warning: no point to restart from was saved. {error}")
            self._has_failed = True
        else:
            if not self._has_saved:
                tell_during_run(f"The best point is saved every few minutes. {self._hint}")
            self._has_saved = True

    def remove(self) -> None:
        """Once the run's results, which are at least as good, have been written."""
        from edue_opt.formats.output import remove_output

        if self._has_saved or self._is_start:
            remove_output(self._folder, "result")
