"""Writing files safely: all or nothing, and never over a file that edue did not write.

Each writer leaves a hidden list of its files with their checksums in the folder. A file may be
replaced only while it is on such a list and unchanged.
"""

from __future__ import annotations

import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edue_opt.errors import InputError
from edue_opt.formats.text import PathLike

_Checksums = dict[str, list[str]]

SCENARIO_OWNER = "scenario"
"""A scenario is the user's input even if edue wrote it, so only another scenario replaces it."""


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
        _new_folder(existing).rmdir()
        ours, read = _replaceable(target, owner), {Path(path).resolve() for path in inputs}
        for name in names:
            path = target / name
            if path.resolve() in read:
                fault = "is an input of this command"
            elif os.path.lexists(path.parent) and not path.parent.is_dir():
                path, fault = path.parent, "is a file where a folder is needed"
            elif not os.path.lexists(path) or _is_ours(path, ours.get(name, [])):
                continue
            elif name in ours:
                fault = "has been changed since edue wrote it"
            elif name in _replaceable(target, "") | _replaceable(target, SCENARIO_OWNER):
                fault = "belongs to " + ("a result" if owner == SCENARIO_OWNER else "a scenario")
            else:
                fault = "was not written by edue"
            raise InputError(
                f"{path} {fault}, so it will not be replaced. Move it, or write somewhere else."
            )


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
        staging = _new_folder(target)
        try:
            yield staging
            _move_in(staging, target, owner, obsolete, keep_earlier)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            if is_new and not any(target.iterdir()):
                target.rmdir()


@contextmanager
def output_file(path: PathLike) -> Iterator[Path]:
    """Give a temporary path with the same name, which becomes ``path`` if the block succeeds."""
    target = Path(path)
    check_output(target.parent, [target.name])
    with output_folder(target.parent, "files", keep_earlier=True) as staging:
        yield staging / target.name


def write_file(path: PathLike, content: str | bytes) -> Path:
    """Write one file, text as UTF-8."""
    with output_file(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(path)


def remove_output(folder: Path, owner: str) -> None:
    """Remove what ``owner`` wrote here and no one has changed, and the folder if that was all."""
    manifest = folder / f".edue-{owner}.json"
    with suppress(OSError):
        for name, checksums in _read_manifest(manifest).items():
            _remove_if_ours(folder / name, checksums)
        manifest.unlink()
        folder.rmdir()


def written_results(folder: Path) -> Collection[str]:
    """The files here that edue wrote as output, and so not as a scenario."""
    return _replaceable(folder, "").keys()


def _new_folder(parent: Path) -> Path:
    """Not ``mkdtemp``: on Windows, files keep its owner-only rights when they are moved out."""
    folder = parent / f".edue-{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def _remove_if_ours(path: Path, checksums: list[str]) -> None:
    if _is_ours(path, checksums):
        path.unlink()
        with suppress(OSError):
            path.parent.rmdir()


def _move_in(
    staging: Path, target: Path, owner: str, obsolete: Iterable[str], keep_earlier: bool
) -> None:
    files = sorted(path for path in staging.rglob("*") if path.is_file())
    new = {path.relative_to(staging).as_posix(): [_checksum(path)] for path in files}
    check_output(target, new, owner=owner)
    manifest = target / f".edue-{owner}.json"
    earlier, ours = _read_manifest(manifest), _replaceable(target, owner)
    # Both versions count as ours until the move is over, so that a run cut short can be repeated.
    both = earlier | {name: ours.get(name, []) + sums for name, sums in new.items()}
    _write_manifest(manifest, both, staging)
    for name in new:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(staging / name, target / name)
    for name in {*obsolete, *(() if keep_earlier else earlier)} - new.keys():
        _remove_if_ours(target / name, ours.get(name, []))
    _write_manifest(manifest, (earlier if keep_earlier else {}) | new, staging)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_ours(path: Path, checksums: list[str]) -> bool:
    return (
        bool(checksums)
        and path.is_file()
        and not path.is_symlink()
        and _checksum(path) in checksums
    )


def _read_manifest(manifest: Path) -> _Checksums:
    """A damaged list vouches for nothing, and no list for a file outside its folder."""
    try:
        listed = json.loads(manifest.read_bytes())["sha256"].items()
        inside = manifest.parent.resolve()
        return {
            name: list(sums)
            for name, sums in listed
            if (inside / name).resolve().is_relative_to(inside)
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _replaceable(folder: Path, owner: str) -> _Checksums:
    ours: _Checksums = {}
    for manifest in folder.glob(".edue-*.json"):
        if (manifest.stem == f".edue-{SCENARIO_OWNER}") == (owner == SCENARIO_OWNER):
            for name, sums in _read_manifest(manifest).items():
                ours.setdefault(name, []).extend(sums)
    return ours


def _write_manifest(manifest: Path, files: _Checksums, staging: Path) -> None:
    (staging / manifest.name).write_text(json.dumps({"sha256": files}, indent=1) + "\n")
    os.replace(staging / manifest.name, manifest)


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
