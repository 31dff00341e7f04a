"""GML, as the Internet Topology Zoo and networkx write it.

networkx's own reader refuses most Zoo files, for their repeated links and labels.
"""

from __future__ import annotations

import html
import re
from collections.abc import Hashable
from typing import Any, NamedTuple

from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.formats import attributes
from fastfair._io.formats.attributes import Edge, Graph, Node
from fastfair._io.text.records import Document, Hints, Topology
from fastfair.errors import InputError

_TOKEN = re.compile(r'#[^\n]*+|"[^"]*+"?|[\[\]]|[^\s\[\]"]++')
_KEY = re.compile(r"[A-Za-z_][\w.-]*")
_CHARACTER = re.compile(r"&(?:#[0-9]{1,7}|#x[0-9a-fA-F]{1,6}|\w{2,10});")
_INTEGER = re.compile(r"[+-]?[0-9]{1,100}")
_STRUCTURE = {"graph", "node", "edge", "id", "source", "target", "directed", "label"}


class _Entry(NamedTuple):
    key: str
    value: str | list[_Entry]
    offset: int


def topology(document: Document, hints: Hints) -> Topology:
    graphs = [entry for entry in _parse(document) if entry.key == "graph"]
    if len(graphs) != 1 or isinstance(graphs[0].value, str):
        raise InputError(f"{document.name} must hold one 'graph [ ... ]'; it has {len(graphs)}")
    nodes, edges, directed = [], [], False
    for entry in graphs[0].value:
        if entry.key == "node":
            fields = _fields(entry, document)
            nodes.append(Node(_take_id(fields, "id", entry, document), fields, entry.offset))
        elif entry.key == "edge":
            fields = _fields(entry, document)
            source, target = (_take_id(fields, k, entry, document) for k in ("source", "target"))
            edges.append(Edge(source, target, fields, entry.offset))
        elif entry.key == "directed":
            if entry.value not in ("0", "1"):
                raise InputError(f"{document.at(entry.offset)}: 'directed' must be 0 or 1")
            directed = entry.value == "1"
    own = {entry.key: entry.value for entry in graphs[0].value if isinstance(entry.value, str)}
    graph = Graph(nodes, edges, directed, own)
    return attributes.topology(document.name, graph, hints, document.at, document.at)


def _parse(document: Document) -> list[_Entry]:
    top: list[_Entry] = []
    open_lists, key, start = [_Entry("", top, 0)], None, 0
    for match in _TOKEN.finditer(document.text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None:
            start = match.start()
            if token == "]" and len(open_lists) > 1:
                open_lists.pop()
            elif _KEY.fullmatch(token):
                key = token.lower() if token.lower() in _STRUCTURE else token
            else:
                raise InputError(f"{document.at(start)}: expected a GML key; got {shown(token)}")
            continue
        if token == "]":
            break
        entry = _Entry(key, [] if token == "[" else _scalar(match, document), start)
        siblings = open_lists[-1].value
        assert isinstance(siblings, list)
        siblings.append(entry)
        if token == "[":
            open_lists.append(entry)
            if len(open_lists) > limits.MAX_DEPTH + 1:
                raise limits.too_deep(document.at(start))
        key = None
    if key is not None:
        raise InputError(f"{document.at(start)}: the key {shown(key)} has no value")
    if len(open_lists) > 1:
        last = open_lists[-1]
        raise InputError(
            f"{document.at(last.offset)}: the list {shown(last.key)} is never closed; "
            "is the file cut short?"
        )
    return top


def _scalar(match: re.Match[str], document: Document) -> str:
    token = match[0]
    if token[0] != '"':
        return token
    if len(token) == 1 or token[-1] != '"':
        raise InputError(f"{document.at(match.start())}: a quotation mark is never closed")
    return _CHARACTER.sub(lambda character: html.unescape(character[0]), token[1:-1])


def _fields(entry: _Entry, document: Document) -> dict[str, Any]:
    """A list's values by key. A repeated key gives a list, as networkx writes those."""
    if isinstance(entry.value, str):
        raise InputError(f"{document.at(entry.offset)}: expected '[' after {entry.key!r}")
    values: dict[str, list[Any]] = {}
    for inner in entry.value:
        value = inner.value if isinstance(inner.value, str) else _fields(inner, document)
        values.setdefault(inner.key, []).append(value)
    return {key: found[0] if len(found) == 1 else found for key, found in values.items()}


def _take_id(fields: dict[str, Any], key: str, entry: _Entry, document: Document) -> Hashable:
    value = fields.pop(key, None)
    if not isinstance(value, str):
        raise InputError(f"{document.at(entry.offset)}: this {entry.key} needs one {key!r}")
    return int(value) if _INTEGER.fullmatch(value) else value
