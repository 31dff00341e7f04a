"""Graphs whose nodes and links carry named attributes: GML, GraphML and node-link JSON."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastfair._core.checks import Namer
from fastfair._io.display import shown
from fastfair._io.tables.headings import CAPACITY, NO_FIT, UNIT, rank
from fastfair._io.tables.links import Columns, read_columns
from fastfair._io.tables.table import Table
from fastfair._io.text import quantities, units
from fastfair._io.text.columns import Column, clean_name
from fastfair._io.text.records import Hints, Topology, number_distinct
from fastfair.errors import InputError

_ZOO_SPEED = "LinkSpeedRaw"
_LABELS = ("label", "name", "drawn label")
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


class Graph(NamedTuple):
    nodes: Sequence[Node]
    edges: Sequence[Edge]
    directed: bool
    attributes: Mapping[str, Any]


def topology(
    file: str,
    graph: Graph,
    hints: Hints,
    node_place: Callable[[int], str],
    edge_place: Callable[[int], str],
) -> Topology:
    """The two place functions put the ``where`` of a node and of an edge into words."""
    nodes, edges = graph.nodes, graph.edges
    ids = [node.id for node in nodes]
    position = number_distinct(ids, "node", lambda index: node_place(nodes[index].where))
    wheres = [edge.where for edge in edges]

    def place(link: int) -> str:
        return edge_place(wheres[link])

    for link, edge in enumerate(edges):
        for end in (edge.source, edge.target):
            if end not in position:
                raise InputError(f"{place(link)}: the link ends at {shown(end)}, which is no node")
    names, notes = _names(nodes)
    return Topology(
        file=file,
        nodes=names,
        ids=ids,
        tail=np.array([position[edge.source] for edge in edges], np.int32),
        head=np.array([position[edge.target] for edge in edges], np.int32),
        place=place,
        directed=graph.directed,
        coordinates=np.array([_coordinates(node.attributes) for node in nodes]).reshape(-1, 2),
        notes=notes,
        **link_columns(file, graph, place, hints)._asdict(),
    )


def point(values: Iterable[Any]) -> tuple[float, float]:
    """Two coordinates, or NaN. They serve only for drawing, so bad ones are no error."""
    try:
        x, y = map(float, values)
    except (TypeError, ValueError, OverflowError):
        return math.nan, math.nan
    return (x, y) if abs(x) < 1e30 and abs(y) < 1e30 else (math.nan, math.nan)


def link_columns(file: str, graph: Graph, place: Namer, hints: Hints) -> Columns:
    """The links' attributes, read as the columns of a table."""
    edges = graph.edges
    # A unit of the whole graph is that of each link.
    shared = {
        name: value
        for name, value in graph.attributes.items()
        if rank(name, UNIT, hints) < NO_FIT and "demand" not in name.lower()
    }
    fields = list(dict.fromkeys([*(key for edge in edges for key in edge.attributes), *shared]))
    chosen = hints.columns.get(CAPACITY.name)
    is_zoo = _ZOO_SPEED in fields or "LinkSpeedUnits" in fields
    if is_zoo := is_zoo and (_ZOO_SPEED in chosen if chosen else "capacity" not in fields):
        fields = [_ZOO_SPEED, *(name for name in fields if not name.startswith("LinkSpeed"))]
        hints = dataclasses.replace(hints, columns={**hints.columns, CAPACITY.name: (_ZOO_SPEED,)})

    @functools.cache
    def column(index: int) -> Column:
        if is_zoo and index == 0:
            return Column.of([_zoo_speed(edge.attributes) for edge in edges], place)
        name = fields[index]
        return Column.of([_text(e.attributes.get(name, shared.get(name))) for e in edges], place)

    table = Table(
        header=fields, column=column, n_rows=len(edges), place=place, header_place=file, hints=hints
    )
    columns = read_columns(table, "attribute")
    return columns._replace(unit=units.BITS_PER_SECOND) if is_zoo else columns


def _zoo_speed(attributes: dict[str, Any]) -> str:
    if _ZOO_SPEED in attributes:
        return _text(attributes[_ZOO_SPEED])
    scaled = _text(attributes.get("LinkSpeed")) + _text(attributes.get("LinkSpeedUnits"))
    found = quantities.quantity(scaled)
    return scaled if found and found[1] else ""


def _text(value: Any) -> str:
    return "" if value is None else str(value).replace("\x00", "\ufffd")


def _names(nodes: Sequence[Node]) -> tuple[tuple[Hashable, ...], list[str]]:
    """Labels where the file has them, made distinct with the id where they repeat."""
    ids = tuple(node.id for node in nodes)
    given = [
        next((node.attributes[key] for key in _LABELS if key in node.attributes), None)
        for node in nodes
    ]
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
