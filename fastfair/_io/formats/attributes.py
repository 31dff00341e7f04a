"""Graphs whose nodes and links carry named attributes: GML, GraphML and node-link JSON."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfair._io.text import quantities
from fastfair._io.text.columns import Column, clean_name
from fastfair._io.text.headings import CAPACITY, find_heading
from fastfair._io.text.records import Hints, Topology, number_distinct, shown
from fastfair.errors import InputError

_ZOO_SPEED = "LinkSpeedRaw"
_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))


class Node(NamedTuple):
    id: Hashable
    attributes: dict[str, Any]
    where: int


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: dict[str, Any]
    where: int


def topology(
    file: str,
    nodes: Sequence[Node],
    edges: Sequence[Edge],
    directed: bool,
    hints: Hints,
    node_place: Callable[[int], str],
    edge_place: Callable[[int], str],
) -> Topology:
    """The two place functions put the ``where`` of a node and of an edge into words."""
    ids = [node.id for node in nodes]
    position = number_distinct(ids, "node", lambda index: node_place(nodes[index].where))
    wheres = [edge.where for edge in edges]

    def place(link: int) -> str:
        return edge_place(wheres[link])

    for link, edge in enumerate(edges):
        for end in (edge.source, edge.target):
            if end not in position:
                raise InputError(f"{place(link)}: the link ends at {shown(end)}, which is no node")
    fields = list(dict.fromkeys(key for edge in edges for key in edge.attributes))
    field, unit, cells = _capacity_cells(file, edges, fields, hints)
    column = Column.of(cells, place)
    decimal = hints.decimal or quantities.decimal_mark(column, "capacity", doubt_points=False)
    capacity, unit = quantities.read_quantities(
        column, "capacity", blank=np.nan, decimal=decimal, unit=unit
    )
    names, notes = _names(nodes)
    return Topology(
        file=file,
        nodes=names,
        ids=ids,
        tail=np.array([position[edge.source] for edge in edges], np.int32),
        head=np.array([position[edge.target] for edge in edges], np.int32),
        capacity=capacity,
        capacity_source=f"the attribute {shown(field)}",
        unit=unit,
        place=place,
        directed=directed,
        coordinates=np.array([_coordinates(node.attributes) for node in nodes]).reshape(-1, 2),
        other_fields=_numeric_fields(edges[0].attributes) if edges else [],
        notes=notes,
    )


def point(values: Iterable[Any]) -> tuple[float, float]:
    """Two coordinates, or NaN. They serve only for drawing, so bad ones are no error."""
    try:
        x, y = map(float, values)
    except (TypeError, ValueError, OverflowError):
        return math.nan, math.nan
    return (x, y) if abs(x) < 1e30 and abs(y) < 1e30 else (math.nan, math.nan)


def _capacity_cells(
    file: str, edges: Sequence[Edge], fields: list[str], hints: Hints
) -> tuple[str | None, float | None, list[str]]:
    """The attribute that holds the capacity, its unit, and each link's value as text."""
    zoo = _ZOO_SPEED in fields or "LinkSpeedUnits" in fields
    if zoo and (hints.capacity == _ZOO_SPEED or (not hints.capacity and "capacity" not in fields)):
        return _ZOO_SPEED, 1.0, [_zoo_speed(edge.attributes) for edge in edges]
    found = find_heading(fields, CAPACITY, file, hints.capacity)
    if found is None:
        return None, None, [""] * len(edges)
    field = fields[found.column]
    return field, found.unit, [_text(edge.attributes.get(field)) for edge in edges]


def _numeric_fields(attributes: dict[str, Any]) -> list[str]:
    numeric = (name for name, value in attributes.items() if quantities.quantity(_text(value)))
    return [name for name in numeric if name not in ("id", "key")]


def _zoo_speed(attributes: dict[str, Any]) -> str:
    if _ZOO_SPEED in attributes:
        return _text(attributes[_ZOO_SPEED])
    scaled = _text(attributes.get("LinkSpeed")) + _text(attributes.get("LinkSpeedUnits"))
    found = quantities.quantity(scaled)
    return scaled if found and found[1] else ""


def _text(value: Any) -> str:
    return "" if value is None else str(value)


def _names(nodes: Sequence[Node]) -> tuple[tuple[Hashable, ...], list[str]]:
    """Labels where the file has them, made distinct with the id where they repeat."""
    ids = tuple(node.id for node in nodes)
    given = [node.attributes.get("label", node.attributes.get("name")) for node in nodes]
    labels = [clean_name(str(label)) if isinstance(label, str | int) else "" for label in given]
    uses = Counter(labels)
    names = tuple(
        key if not label else label if uses[label] == 1 else f"{label} #{key}"
        for key, label in zip(ids, labels, strict=True)
    )
    if not any(labels) or len(set(map(str, names))) < len(names):
        return ids, []
    repeats = sum(count for label, count in uses.items() if label and count > 1)
    return names, [f"{repeats:,} nodes share a label, so '#id' is added to it."] if repeats else []


def _coordinates(attributes: dict[str, Any]) -> tuple[float, float]:
    lowered = {key.lower(): value for key, value in attributes.items()}
    if isinstance(drawn := lowered.get("graphics"), dict):
        lowered = drawn | lowered
    for first, second in _COORDINATES:
        if first in lowered and second in lowered:
            return point((lowered[first], lowered[second]))
    position = lowered.get("pos")
    return point(position if isinstance(position, list) else ())
