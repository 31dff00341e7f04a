"""SNDlib's native format."""

from __future__ import annotations

import re
from collections.abc import Iterator

from fastfair._io.display import shown
from fastfair._io.formats import sndlib
from fastfair._io.formats.attributes import point
from fastfair._io.text.columns import Column, lines_of, tabulate_words
from fastfair._io.text.records import Document, Hints, Topology, Traffic, number_distinct
from fastfair.errors import InputError

_SECTION = re.compile(
    r"\n[ \t]*+(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS)[ \t]*+\((?=[ \t]*+[\n)])", re.I
)
_COMMENT = re.compile(r"#[^\n]*+")
_DEMAND = "id ( source target ) routing_unit value max_path_length"
_LINK = "id ( source target ) capacity cost routing_cost setup_cost ( module_capacity cost ... )"
_NODE = re.compile(r"\S+(?: \((?: ([^\s()]+ [^\s()]+))? \)(?: \([^()]*\)){0,2})?")
_PATHS_OF = re.compile(r"\s*+([^\s()]++)\s*+\(((?:\s*+[^\s()]++\s*+\([^()]*+\))*+)\s*+\)")


def topology(document: Document, hints: Hints) -> Topology:
    return _parse(document).topology()


def traffic(document: Document, hints: Hints) -> Traffic:
    return _parse(document).traffic()


def _parse(document: Document) -> sndlib.Network:
    document = Document(document.name, _COMMENT.sub("", document.text))
    sections = _sections(document)
    network = sndlib.Network(document)
    if unit := re.search(r"\bunit[ \t]*+=[ \t]*+([\w/]+)", sections.get("META", (0, ""))[1]):
        network.unit = unit[1]
    for line, words in _rows(document, *sections.get("NODES", (0, ""))):
        if not (node := _NODE.fullmatch(" ".join(words))):
            raise InputError(f"{document.line(line)}: expected a node: id ( longitude latitude )")
        where = point(word.rstrip(",") for word in (node[1] or "").split())
        network.nodes.append(sndlib.Node(words[0], where, line))
    for line, words in _rows(document, *sections.get("LINKS", (0, ""))):
        brackets = [index for index, word in enumerate(words) if word in "()"]
        if brackets != [1, 4, 9, len(words) - 1] or len(words) % 2 == 0:
            raise InputError(f"{document.line(line)}: expected a link: {_LINK}")
        link = sndlib.Link(words[0], words[2], words[3], words[5], words[10:-1:2], words[7], line)
        network.links.append(link)
    start, body = sections.get("DEMANDS", (0, ""))
    table = tabulate_words(document, start, _spaced(body), (0, 2, 3, 4, 5, 6, 7), _DEMAND)
    if table.n_rows:
        ids, source, target, closing, routing_unit, value, hops = table.columns.values()
        if set(closing.cells()) != {")"}:
            row = next(row for row, cell in enumerate(closing.cells()) if cell != ")")
            raise InputError(f"{table.place(row)}: expected a demand: {_DEMAND}")
        paths = _paths(document, *sections.get("ADMISSIBLE_PATHS", (0, "")), ids)
        limited = table.n_rows - sum(chunk.upper().count("UNLIMITED") for chunk in hops.chunks)
        network.demands = sndlib.Demands(source, target, value, routing_unit, paths, limited)
    return network


def _sections(document: Document) -> dict[str, tuple[int, str]]:
    """Each section's offset and the text between its brackets."""
    text = "\n" + document.text  # so that a section may begin on the first line
    heads = list(_SECTION.finditer(text))
    if not heads:
        raise InputError(f"{document.name} has no NODES, LINKS or DEMANDS section")
    sections: dict[str, tuple[int, str]] = {}
    for head, end in zip(heads, [*(head.start() for head in heads[1:]), len(text)], strict=True):
        name, body = head[1].upper(), text[head.end() : end].rstrip()
        if name in sections:
            raise InputError(f"{document.at(head.start())}: a second {name} section")
        if not body.endswith(")") or (name != "META" and body.count(")") != body.count("(") + 1):
            raise InputError(
                f"{document.at(head.start())}: the brackets of the {name} section do not match; "
                "is the file cut short?"
            )
        sections[name] = head.end() - 1, body[:-1]
    return sections


def _spaced(body: str) -> str:
    return body.replace("(", " ( ").replace(")", " ) ")


def _rows(document: Document, start: int, body: str) -> Iterator[tuple[int, list[str]]]:
    for line, text in enumerate(lines_of(_spaced(body)), document.line_of(start)):
        if words := text.split():
            yield line, words


def _paths(document: Document, start: int, body: str, ids: Column) -> dict[int, list[list[str]]]:
    """Each demand's admissible paths, as link ids."""
    paths: dict[int, list[list[str]]] = {}
    if not (body := body.rstrip()):
        return paths
    position = number_distinct(list(ids.cells()), "demand", ids.place)
    offset = 0
    while offset < len(body):
        match = _PATHS_OF.match(body, offset)
        if not match or match[1] not in position:
            place = document.at(start + len(body) - len(body[offset:].lstrip()))
            if match:
                raise InputError(f"{place}: there is no demand {shown(match[1])}")
            raise InputError(f"{place}: expected paths: demand ( path ( link ... ) ... )")
        if own := [links.split() for links in re.findall(r"\(([^()]*)\)", match[2])]:
            paths.setdefault(position[match[1]], []).extend(own)
        offset = match.end()
    return paths
