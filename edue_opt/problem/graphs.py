"""Networks from networkx graphs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import count
from numbers import Real
from typing import TYPE_CHECKING, Any

from edue_opt.errors import InputError, suggestion, warn
from edue_opt.problem import osm
from edue_opt.problem.ids import as_id
from edue_opt.problem.limits import MAX_LINKS, check_size
from edue_opt.problem.network import Link, Network, Node

if TYPE_CHECKING:
    import networkx as nx

_UNITS = {"capacity_vph": "vehicles an hour", "free_flow_min": "minutes"}


def is_graph(given: object) -> bool:
    """Told without importing networkx."""
    return any(kind.__module__ == "networkx.classes.graph" for kind in type(given).__mro__)


def from_networkx(
    graph: nx.Graph,
    *,
    capacity_vph: str | float = "capacity_vph",
    free_flow_min: str | float = "free_flow_min",
) -> Network:
    """The network of any kind of graph. A keyword names an edge attribute, or is one number.

    Edges may carry ``link_id`` (else they are numbered) and ``storage_veh``; nodes ``x`` and ``y``
    or ``pos``, and ``through``. An undirected edge also gives the link ``ID-reverse``. What a graph
    from osmnx lacks is worked out from its own attributes, and a warning says how.
    """
    if not is_graph(graph):
        raise InputError(f"graph is of type {type(graph).__name__}. Give a networkx graph.")
    check_size("edges", graph.number_of_edges(), MAX_LINKS, "Cut out a part of the graph.")
    wanted = {"capacity_vph": capacity_vph, "free_flow_min": free_flow_min}
    for name, given in wanted.items():
        if not isinstance(given, str | Real):
            raise InputError(f"{name} is {given!r}. Give an edge attribute's name, or a number.")
    edges = list(graph.edges(data=True))
    if loops := [tail for tail, head, _ in edges if tail == head]:
        warn(
            f"Left out {len(loops):,} of the edges, which end where they start: first at "
            f"{loops[0]}."
        )
        edges = [edge for edge in edges if edge[0] != edge[1]]
    taken = {str(data["link_id"]) for *_, data in edges if "link_id" in data}
    numbers: Iterator[str] = (str(number) for number in count(1) if str(number) not in taken)
    streets = osm.Streets(data for *_, data in edges) if osm.is_from_osm(edges) else None
    links = []
    for tail, head, data in edges:
        if streets and not streets.is_for_cars(data):
            continue
        name = as_id("link_id", data["link_id"]) if "link_id" in data else next(numbers)
        try:
            values = [_value(what, given, data, streets) for what, given in wanted.items()]
            facts = (*values, data.get("storage_veh"))
            is_one_way = graph.is_directed() or bool(streets and osm.is_one_way(data))
            if not graph.is_directed() and is_one_way:
                tail, head = osm.direction(data)
            links.append(Link(name, str(tail), str(head), *facts))
            if not is_one_way:
                links.append(Link(f"{name}-reverse", str(head), str(tail), *facts))
        except InputError as error:
            raise InputError(f"The edge {tail} → {head}: {error}") from None
    if streets and (assumptions := streets.assumptions()):
        warn(assumptions)
    nodes = [_node(name, data) for name, data in graph.nodes(data=True)]
    return Network(links, nodes, graph.graph.get("banned_turns", ()))


def _value(what: str, given: Any, data: Mapping[str, Any], streets: osm.Streets | None) -> Any:
    if not isinstance(given, str):
        return given
    if streets and what == "free_flow_min" and given == "travel_time":
        return streets.free_flow_min(data)
    if given in data:
        return data[given]
    if streets and given == what:
        return getattr(streets, what)(data)
    near = f" {suggestion(given, map(str, data))}" if data else ""
    raise InputError(
        f"it has no {given!r}.{near} Give {what}= an attribute in {_UNITS[what]}, or one number."
    )


def _node(name: object, data: Mapping[str, Any]) -> Node:
    x, y = (data.get("x"), data.get("y")) if "x" in data else data.get("pos", (None, None))[:2]
    x, y = (osm.number(each) if isinstance(each, str) else each for each in (x, y))
    return Node(str(name), x, y, bool(data.get("through", True)))
