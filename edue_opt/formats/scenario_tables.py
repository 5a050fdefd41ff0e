"""The columns of a scenario's tables, and the objects that their rows become."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from edue_opt.errors import InputError
from edue_opt.formats.cells import split_ids
from edue_opt.formats.table import Table, read_table, table_text
from edue_opt.formats.trips import MatrixChoice, square_or_text
from edue_opt.problem.capacities import CapacityPeriod
from edue_opt.problem.classes import TravellerClass
from edue_opt.problem.demand import CrossSlope, Pair
from edue_opt.problem.ids import as_id, matched_ends
from edue_opt.problem.limits import MAX_CELLS, MAX_LINKS, MAX_PAIRS
from edue_opt.problem.matrix import between_zones
from edue_opt.problem.network import Link, Node, Turn, index_by_id
from edue_opt.problem.tolls import Toll

_MAX_ROWS = 2_000_000
_CLASSES = "class", "other_class"
_TOO_MANY_PATHS = f"Paths × steps may be {MAX_CELLS:,} at most: use fewer paths or steps."


class ScenarioTables:
    """Reads the tables, and remembers them so that a later error can be given its line."""

    def __init__(self, code_page: str | None = None) -> None:
        self._code_page = code_page
        self._read: dict[str, Table] = {}

    def placed(self, error: InputError, otherwise: Path) -> InputError:
        """``error`` with the file and line of its row in front, or else the file ``otherwise``."""
        if error.row is not None and error.row[0] in self._read:
            return self._read[error.row[0]].error(error.row[1], error)
        return InputError(f"{otherwise}: {error}")

    def links(self, path: Path) -> list[Link]:
        """The rows of the links table."""
        ids, numbers = ("link_id", "from_node", "to_node"), ("capacity_vph", "free_flow_min")
        table = self._table("links", path, ids, numbers, ("storage_veh",), MAX_LINKS)
        storage = table.numbers("storage_veh", optional=True)
        ends = matched_ends(*map(table.texts, ids[1:]))
        links = table.build(Link, table.texts(ids[0]), *ends, *map(table.numbers, numbers), storage)
        # In the other tables such a row names an unknown id; here it would pass for a new road.
        *others, last = links
        touched = {end for link in others for end in (link.from_node, link.to_node)}
        apart = touched.isdisjoint((last.from_node, last.to_node))
        if others and apart and last.link_id.lower().rstrip(":") in ("total", "totals", "sum"):
            raise table.error(len(others), f"{last.link_id!r} is a row of totals. Remove it.")
        return links

    def nodes(self, path: Path) -> list[Node]:
        """The rows of the nodes table."""
        table = self._table("nodes", path, ("node_id",), (), ("x", "y", "through"), 2 * MAX_LINKS)
        x, y = (table.numbers(name, optional=True) for name in "xy")
        through = [allowed is not False for allowed in table.truths("through")]
        return table.build(Node, table.texts("node_id"), x, y, through)

    def pairs(self, path: Path, settings: Mapping[str, Any]) -> list[Pair]:
        """The rows of the demand table, or a matrix's trips. ``settings`` are those of [demand]."""
        ids, amounts = ("origin", "destination"), ("intercept_h", "slope_h_per_veh", "trips")
        chosen = {key: settings.get(key) for key in ("matrix", "lookup", "rows")}
        choice = MatrixChoice("the key {} under [demand]", code_page=self._code_page, **chosen)
        target, usual_h = ("target_arrival_h",), settings.get("target_arrival_h")
        found = square_or_text(path, choice, (*ids, *target, *amounts))
        if not isinstance(found, str):
            if usual_h is None:
                raise InputError(
                    f"{path} is a matrix, and does not say when travellers want to arrive. "
                    "Add target_arrival_h under [demand]."
                )
            trips = between_zones(found, str(path))
            return [Pair(origin, end, usual_h, trips=count) for origin, end, count in trips]
        required, optional = (target, ()) if usual_h is None else ((), target)
        table = self._table(
            "demand", path, ids, required, (*optional, *amounts, "class"), MAX_PAIRS, found
        )
        targets = table.numbers(target[0], optional=usual_h is not None)
        return table.build(
            Pair,
            *map(table.texts, ids),
            [usual_h if hours is None else hours for hours in targets],
            *(table.numbers(name, optional=True) for name in amounts),
            table.texts("class"),
        )

    def banned_turns(self, path: Path) -> list[Turn]:
        """The rows of the table of banned turns."""
        ids = "from_link", "to_link"
        table = self._table("banned_turns", path, ids, (), (), _MAX_ROWS)
        return table.build(Turn, *map(table.texts, ids))

    def cross(self, path: Path) -> list[CrossSlope]:
        """The rows of the table of cross slopes."""
        ids = ("origin", "destination", "other_origin", "other_destination")
        table = self._table("cross", path, ids, ("slope_h_per_veh",), _CLASSES, _MAX_ROWS)
        slopes = table.numbers("slope_h_per_veh")
        return table.build(CrossSlope, *map(table.texts, ids), slopes, *map(table.texts, _CLASSES))

    def classes(self, path: Path) -> list[TravellerClass]:
        """The rows of the classes table."""
        numbers = "value_of_time", "early", "late"
        table = self._table("classes", path, ("class",), (), numbers, MAX_PAIRS)
        values, early, late = (table.numbers(name, optional=True) for name in numbers)
        values = [1.0 if value is None else value for value in values]
        return table.build(TravellerClass, table.texts("class"), values, early, late)

    def tolls(self, path: Path) -> list[Toll]:
        """The rows of the tolls table."""
        table = self._table("tolls", path, ("link_id",), ("toll",), ("time_h", "class"), _MAX_ROWS)
        numbers = table.numbers("time_h", optional=True), table.numbers("toll")
        return table.build(Toll, table.texts("link_id"), *numbers, table.texts("class"))

    def capacities(self, path: Path) -> list[CapacityPeriod]:
        """The rows of the table of capacity periods."""
        numbers = "start_h", "end_h", "capacity_vph"
        table = self._table("capacities", path, ("link_id",), numbers, (), _MAX_ROWS)
        return table.build(CapacityPeriod, table.texts("link_id"), *map(table.numbers, numbers))

    def paths(self, path: Path, steps: int) -> dict[str, list[str]]:
        """Each path's link ids."""
        table = self._table("paths", path, ("path_id", "links"), (), (), MAX_CELLS // steps)
        ids = table.build(lambda name: as_id("path_id", name), table.texts("path_id"))
        try:
            index_by_id("paths", "path", ids)
        except InputError as error:
            raise self.placed(error, path) from None
        return dict(zip(ids, map(split_ids, table.texts("links")), strict=True))

    def _table(
        self,
        name: str,
        path: Path,
        ids: tuple[str, ...],
        numbers: tuple[str, ...],
        optional: tuple[str, ...],
        max_rows: int,
        content: str | None = None,
    ) -> Table:
        if content is None:
            content = table_text(path, self._code_page, (None, name, ""))
        table = read_table(
            path,
            ids + numbers,
            optional,
            text=(*ids, "through", *_CLASSES),
            aliases={"x_coord": "x", "y_coord": "y"} if name == "nodes" else None,
            max_rows=max_rows,
            too_many=_TOO_MANY_PATHS if name == "paths" else "Use a part of the network.",
            content=content,
        )
        if not len(table) and name in ("links", "demand", "paths", "classes"):
            raise InputError(f"{path} has a header but no rows. Add at least one.")
        self._read[name] = table
        return table
