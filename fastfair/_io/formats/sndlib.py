"""SNDlib's networks and demand matrices, in its native format and in XML."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfair._core.checks import reject_faults
from fastfair._io.display import counted
from fastfair._io.formats.elements import Element, Tree
from fastfair._io.formats.graphs import point
from fastfair._io.reading import DemandList, Document, LinkList
from fastfair._io.tables import units
from fastfair._io.tables.columns import (
    Column,
    NodeFinder,
    clean_name,
    number_distinct,
    number_names,
    split_words,
)
from fastfair._io.tables.quantities import read_numbers
from fastfair.errors import InputError

_SECTION = re.compile(
    r"\n[ \t]*+(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)[ \t]*+\((?=[ \t]*+[\n)])", re.I
)
_NODE = re.compile(r"(\S+)(?: \((?: ([^\s()]+) ([^\s()]+))? \)(?: \([^()]*\)){0,2})?")
_LINK = re.compile(r"(\S+) \( (\S+) (\S+) \) (\S+) \S+ (\S+) \S+ \(((?: [^\s()]+ [^\s()]+)*) \)")
_PATHS = re.compile(r"\s*+(?:([^\s()]++)\s*+\(((?:\s*+[^\s()]++\s*+\([^()]*+\))*+)\s*+\)|\S)")
_PLAIN_DEMAND = re.compile(
    r'<demand id="[^"<>&]*+">\s*+<source>([^<>&]++)</source>\s*+<target>([^<>&]++)</target>'
    r"\s*+<demandValue>([^<>&]++)</demandValue>\s*+</demand>"
)
# A comment, a CDATA section or an instruction could hide the list; other demands would be lost.
_UNUSUAL = re.compile(r"<[!?]|[<:]demand[\s>/]")


class _Sections(NamedTuple):
    """What both formats hold, still as text."""

    nodes: Sequence[Column]  # id, x, y
    links: Sequence[Column]  # id, source, target, capacity, routing cost, modules' capacities
    demands: Sequence[Column]  # source, target, routing unit, value, hop limit
    paths: dict[int, list[list[str]]]
    unit: str


def read_links(document: Document) -> LinkList:
    sections = _parse(document)
    (ids, x, y), (link_ids, source, target, installed, cost, modules) = sections[:2]
    if not source.size and sections.demands[0].size:
        raise InputError(
            f"{document.name} has demands but no links; give the network first, then this file"
        )
    nodes = tuple(number_distinct(list(map(clean_name, ids.cells())), "node", ids.place))
    find, capacity = NodeFinder(nodes).find, read_numbers(installed, "capacity")
    sizes = [cell.split() for cell in modules.cells()]
    owner = np.repeat(np.arange(len(sizes)), list(map(len, sizes)))
    offered = Column.of([size for own in sizes for size in own], lambda k: cost.place(owner[k]))
    np.fmax.at(
        largest := np.full(len(sizes), np.nan), owner, read_numbers(offered, "module capacity")
    )
    return LinkList(
        nodes=nodes,
        tail=np.array(source.convert(find), np.int32),
        head=np.array(target.convert(find), np.int32),
        capacity=np.where(capacity > 0, capacity, np.nan),
        capacity_source="the pre-installed capacity",
        unit=units.stated(sections.unit, "rate"),
        place=source.place,
        directed=None,
        coordinates=np.array(list(map(point, zip(x.cells(), y.cells(), strict=True)))).reshape(
            -1, 2
        ),
        lengths={"routing_cost": lambda: read_numbers(cost, "routing cost", infinite=False)},
        largest_module=largest,
        link_ids=list(link_ids.cells()),
        demands=lambda: read_demands(document, sections),
    )


def read_demands(document: Document, sections: _Sections | None = None) -> DemandList | None:
    sections = sections or _parse(document)
    source, target, routing_unit, value, hops = sections.demands
    if not source.size:
        return None
    if limited := hops.size - sum(chunk.upper().count("UNLIMITED") for chunk in hops.chunks):
        document.note(f"Ignored the hop limit of {counted(limited, 'demand')}.")
    factor = read_numbers(routing_unit, "routing unit", infinite=False)
    reject_faults(factor, lambda k: f"{value.place(k)}: the routing unit", positive=True)
    if (factor != 1).any():
        document.note("Each demand is its value times its routing unit.")
    names, ends = number_names(source.cells(), target.cells())
    return DemandList(
        names=names,
        source=ends[0],
        target=ends[1],
        demand=read_numbers(value, "demand") * factor,
        unit=units.stated(sections.unit, "rate"),
        place=value.place,
        paths=sections.paths,
    )


def _parse(document: Document) -> _Sections:
    is_xml = document.text.lstrip().startswith("<")
    return _parse_xml(document) if is_xml else _parse_native(document)


def _split_off_plain_demands(document: Document) -> tuple[Document, list[Column]]:
    """Take the demands out in bulk if all have the plainest form, as in a demand matrix.

    That is eight times faster than an element for each field. Anything unusual stays in the text.
    """
    before, opening, rest = document.text.partition("<demands>")
    body, closing, after = rest.rpartition("</demands>")
    parts = _PLAIN_DEMAND.split(body)
    if "".join(parts[::4]).strip() or _UNUSUAL.search(before.lstrip()[1:] + after) or not closing:
        return document, []

    def place(demand: int) -> str:
        match = next(itertools.islice(_PLAIN_DEMAND.finditer(body), demand, None))
        return document.at(len(before + opening) + match.start())

    source, target, value = (Column.of(parts[k::4], place) for k in (1, 2, 3))
    unit, hops = Column.of(["1"] * value.size, place), Column.of([], place)
    text = before + opening + "\n" * body.count("\n") + closing + after
    return document._replace(text=text), [source, target, unit, value, hops]


def _parse_xml(document: Document) -> _Sections:
    document, plain_demands = _split_off_plain_demands(document)
    tree = Tree(document)

    def column(items: list[Element], cells: list[str]) -> Column:
        return Column.of(cells, lambda k: tree.place(items[k]))

    def field(items: list[Element], path: str, default: str = "") -> Column:
        return column(items, [item.findtext(path, default) for item in items])

    def texts(item: Element, tag: str) -> list[str]:
        return [(each.text or "").strip() for each in item.iter(tag)]

    nodes, links, demands = (list(tree.root.iter(tag)) for tag in ("node", "link", "demand"))
    for item in (*links, *demands):
        if len({child.tag for child in item}) < len(item):
            raise InputError(f"{tree.place(item)}: this <{item.tag}> repeats a field")
    ids = [column(items, [item.get("id", "") for item in items]) for items in (nodes, links)]
    modules = [" ".join(m.findtext("capacity", "") for m in e.iter("addModule")) for e in links]
    of_links = {"source": "", "target": "", "preInstalledModule/capacity": "0", "routingCost": "0"}
    of_demands = {"source": "", "target": "", "routingUnit": "1", "demandValue": ""}
    of_demands["maxPathLength"] = "UNLIMITED"
    groups = enumerate(demand.find("admissiblePaths") for demand in demands)
    return _Sections(
        [ids[0], field(nodes, "coordinates/x"), field(nodes, "coordinates/y")],
        [ids[1], *(field(links, *each) for each in of_links.items()), column(links, modules)],
        plain_demands or [field(demands, *each) for each in of_demands.items()],
        {k: [texts(p, "linkId") for p in own] for k, own in groups if own is not None and len(own)},
        "".join(texts(tree.root, "unit")),
    )


def _parse_native(document: Document) -> _Sections:
    document = document._replace(text=re.sub("#.*", "", document.text))
    text = "\n" + document.text  # so that a section may begin on the first line
    if not (heads := list(_SECTION.finditer(text))):
        raise InputError(f"{document.name} has no NODES, LINKS or DEMANDS section")
    found: dict[str, tuple[int, str]] = {}
    for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(text)], strict=True):
        name, body = head[1].upper(), text[head.end() : end].rstrip()
        is_balanced = name == "META" or body.count(")") == body.count("(") + 1
        if name in found or not (is_balanced and body.endswith(")")):
            raise InputError(
                f"{document.at(head.start())}: the {name} section is repeated, or its brackets do "
                "not match; is the file cut short?"
            )
        found[name] = head.end() - 1, body[:-1].replace("(", " ( ").replace(")", " ) ")

    def table(name: str, pattern: re.Pattern[str], layout: str) -> list[Column]:
        start, body = found.get(name, (0, ""))
        lines = enumerate(map(str.split, body.split("\n")), document.line_of(start))
        rows = [(line, pattern.fullmatch(" ".join(words))) for line, words in lines if words]
        for line in (line for line, match in rows if not match):
            raise InputError(f"{document.line(line)}: expected {layout}")
        cells = [[match[k + 1] or "" for _, match in rows if match] for k in range(pattern.groups)]
        return [Column.of(own, lambda row: document.line(rows[row][0])) for own in cells]

    node, x, y = table("NODES", _NODE, "a node: id ( longitude latitude )")
    layout = "id ( source target ) capacity cost routing_cost setup_cost ( capacity cost ... )"
    *links, modules = table("LINKS", _LINK, f"a link: {layout}")
    layout = "id ( source target ) routing_unit value max_path_length"
    columns = split_words(document, *found.get("DEMANDS", (0, "")), layout)
    ids, _, source, target, closing, *amounts = columns
    for cell in set(closing.distinct()) - {")"}:
        raise InputError(f"{closing.place_of(cell)}: expected a demand: {layout}")
    body = found.get("ADMISSIBLE_PATHS", (0, ""))[1].rstrip()
    position = number_distinct(list(ids.cells()), "demand", ids.place) if body else {}
    paths: dict[int, list[list[str]]] = {}
    for match in _PATHS.finditer(body):
        if match[1] not in position:
            line = document.line_of(found["ADMISSIBLE_PATHS"][0]) + body.count("\n", 0, match.end())
            raise InputError(f"{document.line(line)}: expected a known demand ( path ( links ) )")
        for path in re.findall(r"\(([^()]*)\)", match[2]):
            paths.setdefault(position[match[1]], []).append(path.split())
    unit = re.search(r"\bunit[ \t]*+=[ \t]*+([\w/]+)", found.get("META", (0, ""))[1])
    return _Sections(
        [node, Column.of([cell.rstrip(",") for cell in x.cells()], x.place), y],
        [*links, Column.of([" ".join(c.split()[::2]) for c in modules.cells()], modules.place)],
        [source, target, *amounts],
        paths,
        unit[1] if unit else "",
    )
