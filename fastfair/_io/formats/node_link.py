"""Node-link JSON, as networkx, D3 and TopoHub write it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from fastfair._core import checks
from fastfair._io.display import shown
from fastfair._io.files import parse_json
from fastfair._io.formats import attributes
from fastfair._io.formats.attributes import Edge, Graph, Node
from fastfair._io.text import quantities, units
from fastfair._io.text.columns import Column, number_names
from fastfair._io.text.records import Document, Hints, Topology, Traffic
from fastfair.errors import InputError

_LONE_SURROGATE = re.compile(r"[\ud800-\udfff]")


def topology(document: Document, hints: Hints) -> Topology:
    file, content = document.name, parse_json(document.text, document.name)
    lists = [key for key in ("links", "edges") if isinstance(content, dict) and key in content]
    if len(lists) != 1 or "nodes" not in content:
        raise InputError(
            f"{file} is not node-link JSON: it needs 'nodes', and either 'links' or 'edges'"
        )
    directed = content.get("directed", False)
    if directed not in (True, False):
        raise InputError(f"{file}: 'directed' must be true or false; got {shown(directed)}")

    def node_place(index: int) -> str:
        return f"{file}, nodes[{index}]"

    def edge_place(index: int) -> str:
        return f"{file}, {lists[0]}[{index}]"

    listed = _objects(content, "nodes", file)
    edges = []
    for index, edge in enumerate(_objects(content, lists[0], file)):
        source, target = (_take_id(edge, end, edge_place(index)) for end in ("source", "target"))
        edges.append(Edge(source, target, edge, index))
    # D3 refers to nodes by id, by name or by position.
    ends = {end for edge in edges for end in (edge.source, edge.target)}
    key = "id" if any("id" in node for node in listed) else None
    if key is None and any(isinstance(end, str) for end in ends):
        key = "name" if any("name" in node for node in listed) else "label"
    ids = [_take_id(node, key, node_place(k)) if key else k for k, node in enumerate(listed)]
    if ends <= set(range(len(ids))) and not set(map(str, ends)) & set(map(str, ids)):
        at: dict[Hashable, Hashable] = dict(enumerate(ids))
        edges = [edge._replace(source=at[edge.source], target=at[edge.target]) for edge in edges]
    nodes = [Node(ids[index], node, index) for index, node in enumerate(listed)]
    graph = Graph(nodes, edges, bool(directed), _own_attributes(content))
    read = attributes.topology(file, graph, hints, node_place, edge_place)
    if _LONE_SURROGATE.search("".join(map(str, read.nodes))):
        raise InputError(f"{file}: the name of a node holds half of a surrogate pair")
    read.traffic = _demands(content, file)
    return read


def traffic(document: Document, hints: Hints) -> Traffic:
    if (read := _demands(parse_json(document.text, document.name), document.name)) is None:
        raise InputError(
            f'{document.name} has no "demands" of the form {{source: {{target: amount}}}}'
        )
    return read


def _own_attributes(content: dict[str, Any]) -> dict[str, Any]:
    graph = content.get("graph")
    return content | (graph if isinstance(graph, dict) else {})


def _objects(content: dict[str, Any], key: str, file: str) -> list[dict[str, Any]]:
    items = content[key]
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f"{file}: {key!r} must be a list of objects")
    return items


def _take_id(item: dict[str, Any], key: str, place: str) -> Hashable:
    def frozen(value: Any) -> Hashable:
        if isinstance(value, list):
            return tuple(map(frozen, value))
        if not isinstance(value, str | int | float) or value != value:
            raise InputError(f"{place}: {key!r} must be text or a number; got {shown(value)}")
        return value

    return frozen(item.pop(key, None))


def _demands(content: Any, file: str) -> Traffic | None:
    """TopoHub's ``{source: {target: amount}}``, under "graph" or at the top."""
    if not isinstance(content, dict):
        return None
    graph = content.get("graph")
    table = (graph.get("demands") if isinstance(graph, dict) else None) or content.get("demands")
    if not table:
        return None
    if not isinstance(table, dict) or not all(isinstance(row, dict) for row in table.values()):
        raise InputError(f"{file}: 'demands' must have the form {{source: {{target: amount}}}}")
    names, (origins, target) = number_names(table, itertools.chain(*table.values()))
    source = np.repeat(origins, [len(row) for row in table.values()])

    def place(entry: int) -> str:
        return f"{file}, demands[{shown(names[source[entry]])}][{shown(names[target[entry]])}]"

    values = [value for row in table.values() for value in row.values()]
    own = _own_attributes(content)
    stated = own.get("demand_unit") or own.get("unit") or own.get("units") or ""
    unit = units.stated(str(stated), of_rate=True)
    if set(map(type, values)) == {float} and not np.isnan(demand := np.array(values)).any():
        checks.reject_faults(demand, lambda entry: f"{place(entry)}: the demand", infinite=True)
    else:
        column = Column.of(["" if value is None else str(value) for value in values], place)
        decimal = quantities.decimal_mark(column, "demand", doubt_points=False)
        demand, unit = quantities.read_quantities(
            column, "demand", blank=np.inf, decimal=decimal, unit=unit
        )
    return Traffic(
        file=file, names=names, source=source, target=target, demand=demand, unit=unit, place=place
    )
