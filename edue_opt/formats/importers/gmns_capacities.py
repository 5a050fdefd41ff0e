"""A GMNS link table's capacities against its lanes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from edue_opt.display import counted
from edue_opt.formats.importers.doubts import spread
from edue_opt.formats.importers.gmns_links import Row
from edue_opt.formats.importers.source import Source

_FULL_LANE, _IMPOSSIBLE_LANE, _MOST_LANES = 2700, 4000, 12


def judge_capacities(source: Source, roads: Sequence[Row], per_lane: bool) -> None:
    """Show what a lane carries, and say which flag mends that if it cannot be."""
    lanes = np.array([row.lanes or 1.0 for row in roads])
    each = source.capacity_scale * np.array([row.links[0].capacity_vph for row in roads]) / lanes
    source.notes.append(f"Capacity per lane: {spread(each)} vehicles an hour.")
    if wide := int((lanes > _MOST_LANES).sum()):
        source.doubts.append(
            f"Implausible lanes: more than {_MOST_LANES} on {counted(wide, 'link')}, up to "
            f"{lanes.max():g}. If capacity is for the whole link, add --capacity-per link."
        )
    if doubt := _other_basis(roads, source.capacity_scale, per_lane):
        source.doubts.append(doubt)
    elif full := int((each > _IMPOSSIBLE_LANE).sum()):
        is_stated = any(row.stated_vph for row in roads)
        vdf = ", and --ignore-vdf leaves VDF_cap1 out" if is_stated else ""
        (source.doubts if lanes.max() > 1 else source.notes).append(
            f"On {counted(full, 'link')} a lane carries over {_IMPOSSIBLE_LANE:,} vehicles an "
            f"hour, up to {each.max():,.0f}, which none can. Unless they are connectors, or their "
            "lanes are not filled in: --capacity-scale converts capacities for a longer "
            f"period{vdf}."
        )
    wider = [row for row in roads if row.stated_vph and (row.lanes or 1) > 1]
    if (
        per_lane
        and wider
        and all(r.capacity == r.stated_vph and (r.capacity or 0) <= _FULL_LANE for r in wider)
    ):
        source.doubts.append(
            "VDF_cap1 is read for the whole link, but equals the capacity of one lane. "
            "--ignore-vdf takes capacity × lanes in its place."
        )


def _other_basis(roads: Sequence[Row], scale: float, per_lane: bool) -> str:
    """A capacity per lane is modest, and takes fewer values than one for the whole link."""
    given = [(r.capacity, r.lanes or 1.0) for r in roads if r.capacity and not r.stated_vph]
    stated, lanes = np.array(given, float).reshape(-1, 2).T * [[scale], [1]]
    if not (lanes > 1).any():
        return ""
    values, shared = (len(set(np.round(own))) for own in (stated, stated / lanes))
    too_full = (lanes > 1) & (stated > _FULL_LANE) & (stated / lanes <= _IMPOSSIBLE_LANE)
    if per_lane and (too_full.any() or (values > 2 and values >= 2 * shared)):
        k = int(np.argmax(stated * (too_full if too_full.any() else lanes > 1)))
        return (
            "capacity is read per lane, but seems to be for the whole link: it is "
            f"{stated[k]:,.0f} on a link of {lanes[k]:g} lanes, which then carries "
            f"{stated[k] * lanes[k]:,.0f} vehicles an hour. If so, add --capacity-per link."
        )
    if not per_lane and stated.max() <= _FULL_LANE and values < shared:
        return (
            "capacity is read for the whole link, but does not grow with the lanes. "
            "If it is for one lane, add --capacity-per lane."
        )
    return ""
