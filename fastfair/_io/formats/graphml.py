"""GraphML."""

from __future__ import annotations

from typing import Any

from fastfair._io.display import shown
from fastfair._io.formats import attributes
from fastfair._io.formats.attributes import Edge, Graph, Node
from fastfair._io.text.records import Document, Hints, Topology
from fastfair._io.text.xml_elements import Element, elements
from fastfair.errors import InputError

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def topology(document: Document, hints: Hints) -> Topology:
    found: dict[str, list[Element]] = {t: [] for t in ("key", "graph", "node", "edge", "hyperedge")}
    groups = set()
    one_way: list[bool] = []
    # Elements come as they close: a graph after its edges, and a group right after its graph.
    open_edges: list[tuple[int, Element]] = []
    previous = None
    for element in elements(document, found):
        found[element.tag].append(element)
        if element.tag == "edge":
            open_edges.append((len(one_way), element))
            one_way.append(False)
        elif element.tag == "graph":
            default = _default_is_directed(element, document)
            while open_edges and open_edges[-1][1].start > element.start:
                index, edge = open_edges.pop()
                one_way[index] = _is_directed(edge, default, document)
        elif (
            element.tag == "node"
            and previous
            and (previous.tag, previous.parent) == ("graph", "node")
        ):
            groups.add(element.attributes.get("id"))
        previous = element
    if found["hyperedge"]:
        raise InputError(f"{document.line(found['hyperedge'][0].line)}: hyperedges are not read")
    outer = [graph for graph in found["graph"] if graph.parent not in ("node", "edge")]
    if len(outer) != 1:
        raise InputError(f"{document.name} must hold one <graph>; it has {len(outer)}")

    names: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}, "graph": {}}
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
                values = _drawn(child) | values if child.children else values
        return values

    ends = {edge.attributes.get(end) for edge in found["edge"] for end in ("source", "target")}
    nodes = [Node(node.attribute("id", document), data(node), node.line) for node in found["node"]]
    nodes = [node for node in nodes if node.id in ends or node.id not in groups]
    directed = any(one_way)
    edges = []
    for edge, is_one_way in zip(found["edge"], one_way, strict=True):
        source, target = edge.attribute("source", document), edge.attribute("target", document)
        edges.append(Edge(source, target, data(edge), edge.line))
        if directed and not is_one_way:
            edges.append(Edge(target, source, data(edge), edge.line))
    graph = Graph(nodes, edges, directed, data(outer[0]))
    read = attributes.topology(document.name, graph, hints, document.line, document.line)
    if directed and not all(one_way):
        read.notes.append("Each undirected link among the directed ones became one link each way.")
    return read


def _drawn(data: Element) -> dict[str, str]:
    """yEd keeps an element's label and position in its drawing."""
    found: dict[str, str] = {}
    for part in data.descendants():
        if part.tag in ("NodeLabel", "EdgeLabel", "Label.Text") and part.text.strip():
            found.setdefault("drawn label", part.text.strip())
        elif part.tag == "Geometry":
            found |= {axis: part.attributes.get(axis, "") for axis in "xy"}
    return found


def _default_is_directed(graph: Element, document: Document) -> bool:
    default = graph.attributes.get("edgedefault", "undirected")
    if default not in ("directed", "undirected"):
        place = document.line(graph.line)
        raise InputError(f"{place}: edgedefault is {shown(default)}, not directed or undirected")
    return default == "directed"


def _is_directed(edge: Element, default: bool, document: Document) -> bool:
    given = edge.attributes.get("directed")
    if given is not None and given.lower() not in _TRUTH:
        raise InputError(f"{document.line(edge.line)}: 'directed' must be true or false")
    return default if given is None else _TRUTH[given.lower()]
