"""A networkx graph and its attributes, as JSON."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import networkx as nx

from fastfair._io.archive.container import decode_labels, encode_label, expect, field

# Each level of an attribute takes up to three of JSON's, and the reader limits those.
_DEEPEST_ATTRIBUTE = 8


def encode_graph(graph: Any) -> dict[str, Any]:
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    return {
        "multigraph": graph.is_multigraph(),
        "nodes": [
            [encode_label(node, "node"), _encode(data, f"attribute of node {node!r},")]
            for node, data in graph.nodes(data=True)
        ],
        "edges": [
            [
                encode_label(tuple(edge), "edge"),
                _encode(data, f"attribute of edge {tuple(edge)!r},"),
            ]
            for *edge, data in edges
        ],
    }


def decode_graph(entry: Any) -> Any:
    graph = nx.MultiGraph() if field(entry, "multigraph", bool) else nx.Graph()
    for node, data in field(entry, "nodes", list):
        graph.add_nodes_from([(decode_label(node), dict(_decode(data)))])
    for edge, data in field(entry, "edges", list):
        expect(
            isinstance(edge, list) and len(edge) == 2 + graph.is_multigraph(),
            "an edge is malformed",
        )
        graph.add_edges_from([(*map(decode_label, edge), dict(_decode(data)))])
    return graph


def decode_label(label: Any) -> Hashable:
    return decode_labels([label])[0]


def _encode(value: Any, what: str, depth: int = 0) -> Any:
    if isinstance(value, dict) and depth < _DEEPEST_ATTRIBUTE:
        items = value.items()
        return {"dict": [[encode_label(k, what), _encode(v, what, depth + 1)] for k, v in items]}
    if isinstance(value, list) and depth < _DEEPEST_ATTRIBUTE:
        return {"list": [_encode(item, what, depth + 1) for item in value]}
    return encode_label(value, what)


def _decode(value: Any) -> Any:
    if isinstance(value, dict) and "dict" in value:
        return {decode_label(key): _decode(item) for key, item in field(value, "dict", list)}
    if isinstance(value, dict) and "list" in value:
        return list(map(_decode, field(value, "list", list)))
    return decode_label(value)
