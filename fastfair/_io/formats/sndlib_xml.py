"""SNDlib's XML format, for networks and for demand matrices."""

from __future__ import annotations

import itertools
import re

from fastfair._io.formats import sndlib
from fastfair._io.formats.attributes import point
from fastfair._io.text.columns import JOINT, Column
from fastfair._io.text.records import Document, Hints, Topology, Traffic
from fastfair._io.text.xml_elements import Element, elements
from fastfair.errors import InputError

_PLAIN_RUN = re.compile(
    r'(?:\s*+<demand id="[^"<>&]*+">\s*+<source>[^<>&]++</source>\s*+<target>[^<>&]++</target>'
    r"\s*+<demandValue>[^<>&]++</demandValue>\s*+</demand>){1,1000}+"
)
_DECLARATION = re.compile(r"\A\s*+<\?xml[^<>]*\?>")
_PLAIN_FIELD = re.compile(r"<(?:source|target|demandValue)>([^<]++)")
# A comment, a CDATA section or an instruction could hide the list; other demands would be lost.
_UNUSUAL = re.compile(r"<[!?]|[<:]demand[\s>/]")


def topology(document: Document, hints: Hints) -> Topology:
    return _parse(document).topology()


def traffic(document: Document, hints: Hints) -> Traffic:
    return _parse(document).traffic()


def _parse(document: Document) -> sndlib.Network:
    network = sndlib.Network(document)
    rest, network.demands = _split_off_plain_demands(document)
    sources, targets, values, routing_units = [], [], [], []
    lines: list[int] = []
    paths: dict[int, list[list[str]]] = {}
    hop_limits = 0
    for element in elements(rest, {"unit", "node", "link", "demand"}):
        if element.tag == "demand":
            fields = _fields(element, ("source", "target", "demandValue"), document)
            if "admissiblePaths" in fields and (own := _paths(element)):
                paths[len(lines)] = own
            hop_limits += "maxPathLength" in fields
            sources.append(fields["source"])
            targets.append(fields["target"])
            values.append(fields["demandValue"].strip())
            routing_units.append(fields.get("routingUnit", "1").strip())
            lines.append(element.line)
        elif element.tag == "link":
            fields = _fields(element, ("source", "target"), document)
            installed = element.texts("preInstalledModule", "capacity") or ["0"]
            modules = element.texts("additionalModules", "addModule", "capacity")
            name, ends = element.attributes.get("id", ""), (fields["source"], fields["target"])
            cost = fields.get("routingCost", "0").strip()
            network.links.append(
                sndlib.Link(name, *ends, installed[0], modules, cost, element.line)
            )
        elif element.tag == "node":
            where = point(element.texts("coordinates", "x") + element.texts("coordinates", "y"))
            network.nodes.append(
                sndlib.Node(element.attribute("id", document), where, element.line)
            )
        else:
            network.unit = element.text.strip()

    def place(demand: int) -> str:
        return document.line(lines[demand])

    if lines:
        source, target, value, unit = (
            Column.of(cells, place) for cells in (sources, targets, values, routing_units)
        )
        network.demands = sndlib.Demands(source, target, value, unit, paths, hop_limits)
    return network


def _split_off_plain_demands(document: Document) -> tuple[Document, sndlib.Demands | None]:
    """Take the demands out in bulk if all have the plainest form, as in a demand matrix.

    That is ten times faster than a call for each element. Anything unusual is left to expat.
    """
    text = document.text
    start, end = text.find("<demands>") + len("<demands>"), text.rfind("</demands>")
    outside = text[:start] + text[end:]
    if not len("<demands>") <= start < end or _UNUSUAL.search(_DECLARATION.sub("", outside)):
        return document, None
    chunks: list[list[str]] = [[], [], []]
    offset = start
    while run := _PLAIN_RUN.match(text, offset, end):
        parts = _PLAIN_FIELD.findall(run[0])
        for index, column in enumerate(chunks):
            column.append(JOINT.join(parts[index::3]))
        offset = run.end()
    if offset == start or text[offset:end].strip():
        return document, None

    def place(demand: int) -> str:
        tags = re.compile("<demand ").finditer(text, start)
        return document.at(next(itertools.islice(tags, demand, None)).start())

    source, target, value = (Column(column, place) for column in chunks)
    rest = text[:start] + "\n" * text.count("\n", start, end) + text[end:]
    return Document(document.name, rest), sndlib.Demands(source, target, value, None, {}, 0)


def _fields(element: Element, needed: tuple[str, ...], document: Document) -> dict[str, str]:
    fields = {child.tag: child.text for child in element.children}
    if len(fields) < len(element.children):
        raise InputError(f"{document.line(element.line)}: this <{element.tag}> repeats a field")
    for tag in needed:
        if tag not in fields:
            raise InputError(f"{document.line(element.line)}: this <{element.tag}> has no <{tag}>")
    return fields


def _paths(demand: Element) -> list[list[str]]:
    groups = (child for child in demand.children if child.tag == "admissiblePaths")
    return [path.texts("linkId") for group in groups for path in group.children]
