"""A matrix of an Open Matrix file: HDF5, with matrices under /data and zone ids under /lookup."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from edue_opt.errors import InputError, suggestion, warn
from edue_opt.formats.text import check_file
from edue_opt.problem.limits import check_size
from edue_opt.problem.matrix import Matrix
from edue_opt.problem.records import cell_id

MAX_ZONES = 5_000


def read_omx(path: Path, matrix: str | None, lookup: str | None, setting: str) -> Matrix:
    """``setting`` spells a choice for the user, with {} for its name."""
    import h5py

    check_file(path, None)  # it may hold many matrices, of which one is read
    try:
        with h5py.File(path, "r") as file:
            matrices, lookups = (_datasets(file, name) for name in ("data", "lookup"))
            if not matrices:
                raise InputError(f"{path} holds no matrix under /data. Name an OMX file.")
            name = _chosen(path, matrices, matrix, "matrices", setting.format("matrix"))
            data = matrices[name]
            if data.ndim != 2 or data.shape[0] != data.shape[1] or data.dtype.kind not in "fiu":
                raise InputError(
                    f"{path}: {name!r} is not a square matrix of numbers. Export one that is."
                )
            check_size(f"zones in {path}", data.shape[0], MAX_ZONES, "Merge zones, or use a part.")
            zones = _zones(path, lookups, lookup, data.shape[0], setting.format("lookup"))
            values = data[()].astype(float)
            if (missing := data.attrs.get("NA")) is not None:
                values[np.isin(values, np.asarray(missing, float))] = np.nan
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"{path} is damaged, is no OMX file, or is not compressed with zlib. Export it anew."
        ) from None
    return Matrix(f"{path}, matrix {name!r}", zones, zones, values)


def _datasets(file: Any, group: str) -> dict[str, Any]:
    """Only what the file itself holds: HDF5 can also point to other files."""
    import h5py

    def own(parent: Any, name: str, kind: type) -> bool:
        is_here = isinstance(parent.get(name, getlink=True), h5py.HardLink)
        return is_here and isinstance(parent[name], kind)

    if not own(file, group, h5py.Group):
        return {}
    found = {
        name: file[group][name] for name in file[group] if own(file[group], name, h5py.Dataset)
    }
    return {name: data for name, data in found.items() if not (data.external or data.is_virtual)}


def _chosen(path: Path, found: dict[str, Any], name: str | None, plural: str, setting: str) -> str:
    if name is None and len(found) > 1:
        listed = ", ".join(map(repr, list(found)[:12])) + ", …" * (len(found) > 12)
        raise InputError(f"{path} has the {plural} {listed}. Choose one with {setting}.")
    if name is not None and name not in found:
        remedy = suggestion(name, found) if found else f"Leave {setting} out."
        raise InputError(f"{path} has no {name!r} among its {plural}. {remedy}")
    return name or next(iter(found))


def _zones(
    path: Path, lookups: dict[str, Any], lookup: str | None, size: int, setting: str
) -> list[str]:
    if not lookups and lookup is None:
        warn(f"{path} has no lookup of zone ids, so its zones are taken to be 1 to {size:,}.")
        return [str(zone + 1) for zone in range(size)]
    name = _chosen(path, lookups, lookup, "lookups", setting)
    if lookups[name].shape != (size,) or lookups[name].dtype.itemsize > 1000:
        raise InputError(
            f"{path}: the lookup {name!r} is not a list of {size:,} ids. Export it anew."
        )
    ids = lookups[name][()].tolist()
    return [
        (x.decode(errors="replace") if isinstance(x, bytes) else str(cell_id(x))).strip()
        for x in ids
    ]
