"""GraphML."""

from __future__ import annotations

from typing import Any

from fastfair._io.formats import attributes
from fastfair._io.formats.attributes import Edge, Node
from fastfair._io.text.records import Document, Hints, Topology, shown
from fastfair._io.text.xml_elements import Element, elements
from fastfair.errors import InputError

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def topology(document: Document, hints: Hints) -> Topology:
    found: dict[str, list[Element]] = {t: [] for t in ("key", "graph", "node", "edge", "hyperedge")}
    for element in elements(document, found):
        found[element.tag].append(element)
    if found["hyperedge"]:
        raise InputError(f"{document.line(found['hyperedge'][0].line)}: hyperedges are not read")
    if len(found["graph"]) != 1:
        raise InputError(f"{document.name} must hold one <graph>; it has {len(found['graph'])}")
    default = found["graph"][0].attributes.get("edgedefault", "undirected")
    if default not in ("directed", "undirected"):
        place = document.line(found["graph"][0].line)
        raise InputError(f"{place}: edgedefault is {shown(default)}, not directed or undirected")

    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    for key in found["key"]:
        key_id = key.attribute("id", document)
        names[key_id] = key.attributes.get("attr.name", key_id)
        for kind, values in defaults.items():
            if key.attributes.get("for", "all") in (kind, "all") and key.texts("default"):
                values[names[key_id]] = key.texts("default")[0]

    def data(element: Element) -> dict[str, Any]:
        values = dict(defaults[element.tag])
        for child in element.children:
            if child.tag == "data":
                key_id = child.attribute("key", document)
                values[names.get(key_id, key_id)] = child.text.strip()
        return values

    nodes = [Node(node.attribute("id", document), data(node), node.line) for node in found["node"]]
    one_way = [_is_directed(edge, default == "directed", document) for edge in found["edge"]]
    directed = any(one_way)
    edges = []
    for edge, is_one_way in zip(found["edge"], one_way, strict=True):
        source, target = edge.attribute("source", document), edge.attribute("target", document)
        edges.append(Edge(source, target, data(edge), edge.line))
        if directed and not is_one_way:
            edges.append(Edge(target, source, data(edge), edge.line))
    read = attributes.topology(
        document.name, nodes, edges, directed, hints, document.line, document.line
    )
    if directed and not all(one_way):
        read.notes.append("Each undirected link among the directed ones became one link each way.")
    return read


def _is_directed(edge: Element, default: bool, document: Document) -> bool:
    given = edge.attributes.get("directed")
    if given is not None and given.lower() not in _TRUTH:
        raise InputError(f"{document.line(edge.line)}: 'directed' must be true or false")
    return default if given is None else _TRUTH[given.lower()]
