"""Writing files: all or nothing, and never over a file that edue did not write.

Output is made in a hidden staging folder. One rename then marks that as the folder's *next* state,
and its files are linked into place while it stays whole. So whoever comes after a kill either
finds the old files untouched, or a next state to finish.
"""

from __future__ import annotations

import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from edue_opt.errors import InputError
from edue_opt.formats import ownership
from edue_opt.formats.ownership import manifest_name, read_manifest, write_manifest
from edue_opt.formats.text import PathLike

_STAGING, _NEXT = re.compile(r"\.edue-[0-9a-f]{12}"), ".edue-next-"
_PLAN, _MOVING = ".edue-plan", ".edue-moving"
_HEADS = ("summary.json", "scenario.toml")
"""They go first and come last, so that no other program takes a mixture for a whole."""
_ABANDONED_S = 3600


def check_output(
    folder: PathLike, names: Iterable[str], inputs: Iterable[PathLike] = (), owner: str = ""
) -> None:
    """Refuse now, before any long work, if these files could not be written to ``folder``.

    ``inputs`` are files that the command reads: they are kept even if edue wrote them.
    """
    target = Path(folder)
    with _explained(target):
        existing = next(path for path in (target, *target.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing} is not a folder. Choose another place for the output.")
        with _writing_in(existing):
            _staging_folder(existing).rmdir()
        ownership.check_replaceable(target, names, inputs, owner)


@contextmanager
def output_folder(
    folder: PathLike, owner: str, *, obsolete: Iterable[str] = (), keep_earlier: bool = False
) -> Iterator[Path]:
    """Give an empty staging folder, whose files move into ``folder`` if the block succeeds.

    Args:
        owner: A word for the kind of output, such as "verify". What the same owner wrote here
            before and does not write again is removed, unless ``keep_earlier``.
        obsolete: Files of other owners that the new output makes stale.
    """
    target = Path(folder)
    check_output(target, ())
    with _explained(target):
        is_new = not target.exists()
        target.mkdir(parents=True, exist_ok=True)
        try:
            with _writing_in(target), _staging(target) as staging:
                yield staging
                _move_in(staging, target, owner, obsolete, keep_earlier)
        finally:
            if is_new and not any(target.iterdir()):
                target.rmdir()


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """Give a temporary path with the same name, which becomes ``path`` if the block succeeds."""
    with output_folder(path.parent, "files", keep_earlier=True) as staging:
        yield staging / path.name


def remove_output(folder: Path, owner: str, obsolete: Iterable[str] = ()) -> None:
    """Remove what ``owner`` wrote here and no one has changed, and the folder if that was all.

    What a kill left goes too, and so do the ``obsolete`` files of ``output_file``.
    """
    manifest, of_files = folder / manifest_name(owner), folder / manifest_name("files")
    with suppress(OSError, InputError), _writing_in(folder):
        files, single = read_manifest(manifest), read_manifest(of_files)
        for name in reversed(_heads_last(files)):
            ownership.remove_if_ours(folder / name, files[name])
        for name in obsolete:
            ownership.remove_if_ours(folder / name, single.get(name, []))
        manifest.unlink(missing_ok=True)
        if not any((folder / name).exists() for name in single):
            of_files.unlink(missing_ok=True)
        folder.rmdir()


def whole_folder(folder: Path, owner: str) -> Path:
    """Where to read the ``owner``'s files: in ``folder``, or else in its unfinished next state."""
    following = folder / f"{_NEXT}{owner}"
    if not os.path.isdir(following):
        return folder
    with suppress(OSError, InputError), _writing_in(folder):
        pass
    return following if following.is_dir() else folder


@contextmanager
def _writing_in(folder: Path) -> Iterator[None]:
    """Writers share a lock, which a kill releases. One who is alone tidies up after the killed."""
    with ExitStack() as stack:
        try:
            if sys.platform == "win32":
                raise OSError
            import fcntl

            lock = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, lock)
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _tidy(folder, older_than_s=0)
            fcntl.flock(lock, fcntl.LOCK_SH)
        except OSError:  # no locks here, so only its age shows that a folder was abandoned
            _tidy(folder, _ABANDONED_S)
        yield


def _tidy(folder: Path, older_than_s: float) -> None:
    for hidden in folder.glob(".edue-*"):
        with suppress(OSError, InputError):
            if hidden.is_symlink() or not hidden.is_dir():
                continue
            if hidden.name.startswith(_NEXT):
                _finish(hidden)
            elif _STAGING.fullmatch(hidden.name) and (
                not older_than_s or hidden.stat().st_mtime < time.time() - older_than_s
            ):
                shutil.rmtree(hidden)


def _move_in(
    staging: Path, target: Path, owner: str, obsolete: Iterable[str], keep_earlier: bool
) -> None:
    following, manifest = target / f"{_NEXT}{owner}", target / manifest_name(owner)
    if following.is_dir():
        _finish(following)
    files = sorted(path for path in staging.rglob("*") if path.is_file())
    new = {path.relative_to(staging).as_posix(): [ownership.checksum(path)] for path in files}
    ownership.check_replaceable(target, new, owner=owner)
    earlier, ours = read_manifest(manifest), ownership.replaceable(target, owner)
    kept = earlier if keep_earlier else {}
    gone = {name: ours.get(name, []) for name in {*obsolete, *earlier} - {*new, *kept}}
    write_manifest(staging / _PLAN, new=new, gone=gone, kept=kept)
    # Both versions count as ours until the move is over.
    both = earlier | {name: ours.get(name, []) + sums for name, sums in new.items()}
    with _staging(target) as before:
        os.replace(write_manifest(before / _MOVING, sha256=both), manifest)
        old = [
            name for name in (*new, *gone) if ownership.is_ours(target / name, ours.get(name, []))
        ]
        for name in old:
            _link(target / name, before / name, before)
        staging.rename(following)
        try:
            _finish(following)
        except OSError:  # such as a file that another program holds open
            for name in new.keys() - set(old):
                ownership.remove_if_ours(target / name, new[name])
            for name in _heads_last(old):
                if not ownership.is_ours(target / name, [ownership.checksum(before / name)]):
                    _link(before / name, target / name, before)
            _discard(following)
            raise


def _finish(following: Path) -> None:
    """Put a next state into place. This can be cut short, and repeated, any number of times."""
    target, owner = following.parent, following.name.removeprefix(_NEXT)
    new, gone, kept = (read_manifest(following / _PLAN, key) for key in ("new", "gone", "kept"))
    ownership.check_replaceable(target, new, owner=owner)
    for name in new.keys() & _HEADS:
        (target / name).unlink(missing_ok=True)
    for name, sums in gone.items():
        ownership.remove_if_ours(target / name, sums)
    for name in _heads_last(new):
        _link(following / name, target / name, following)
    (following / _MOVING).unlink(missing_ok=True)  # it may be linked to one of the files
    os.replace(
        write_manifest(following / _MOVING, sha256=kept | new), target / manifest_name(owner)
    )
    with suppress(OSError):
        _discard(following)


def _link(source: Path, target: Path, scratch: Path) -> None:
    """Replace ``target`` in one step, and keep ``source``."""
    spare = scratch / _MOVING
    target.parent.mkdir(parents=True, exist_ok=True)
    spare.unlink(missing_ok=True)
    try:
        os.link(source, spare)
    except OSError:
        shutil.copy2(source, spare)
    os.replace(spare, target)
    spare.unlink(missing_ok=True)  # it stays if both were one file already


def _heads_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: name in _HEADS)


def _discard(following: Path) -> None:
    """Renamed first, so that no part of it is ever taken for the whole."""
    shutil.rmtree(following.rename(_new_name(following.parent)), ignore_errors=True)


@contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    folder = _staging_folder(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _new_name(parent: Path) -> Path:
    return parent / f".edue-{secrets.token_hex(6)}"


def _staging_folder(parent: Path) -> Path:
    """Not ``mkdtemp``: on Windows, files keep its owner-only rights when they are moved out."""
    folder = _new_name(parent)
    folder.mkdir()
    return folder


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"Cannot write to {target}: {error.strerror or error}. Check the folder's rights and "
            "free space, close programs that hold its files, or write somewhere else."
        ) from None
