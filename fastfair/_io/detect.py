"""The formats, and how each is recognised by its content."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from fastfair._io import files as source
from fastfair._io.formats import (
    edge_list,
    gml,
    graphml,
    matrix_market,
    node_link,
    ns3,
    orlib,
    repetita,
    sndlib_native,
    sndlib_xml,
    tntp,
)
from fastfair._io.tables import demands, links
from fastfair._io.text import workbook
from fastfair._io.text.columns import lines_of
from fastfair._io.text.records import Document, Hints, Topology, Traffic
from fastfair.errors import InputError


class NetworkFormat(NamedTuple):
    title: str
    topology: Callable[[Document, Hints], Topology]
    traffic: Callable[[Document, Hints], Traffic] | None


NETWORK_FORMATS = {
    "csv": NetworkFormat("CSV", links.topology, demands.traffic),
    "edgelist": NetworkFormat("an edge list of networkx", edge_list.topology, None),
    "gml": NetworkFormat("GML", gml.topology, None),
    "graphml": NetworkFormat("GraphML", graphml.topology, None),
    "json": NetworkFormat("node-link JSON", node_link.topology, node_link.traffic),
    "ns3": NetworkFormat("an ns-3 topology", ns3.topology, None),
    "repetita": NetworkFormat("REPETITA", repetita.topology, repetita.traffic),
    "sndlib": NetworkFormat("SNDlib native", sndlib_native.topology, sndlib_native.traffic),
    "sndlib-xml": NetworkFormat("SNDlib XML", sndlib_xml.topology, sndlib_xml.traffic),
    "tntp": NetworkFormat("TNTP", tntp.topology, tntp.traffic),
}
FORMATS = (*NETWORK_FORMATS, "mtx", "scp")

_HEAD = 2**16
_XML_ROOT = re.compile(r"<(?:\w{1,30}:)?(graphml|network)[\s>/]")
_SIGNS = {
    "json": re.compile(r'\A(?:(?://|/\*|```)[^\n]*+\s++)*+(?:\{|\[\s*+[\[{"\d\]])'),
    "mtx": re.compile(rf"\A{matrix_market.BANNER.pattern}", re.I),
    "tntp": re.compile(r"^[ \t]*+<(?:NUMBER OF [A-Z]++|END OF METADATA)>", re.I | re.M),
    "sndlib": re.compile(r"\A\?SNDlib|^(?:NODES|LINKS|DEMANDS)[ \t]*+\([ \t]*+$", re.I | re.M),
    "repetita": re.compile(
        r"\A(?:#[^\n]*+\s++)*+(?:NODES|DEMANDS)[ \t]++\S++\s++\S{0,9}label\s", re.I
    ),
    # The graph begins a line, or follows only keys and values.
    "gml": re.compile(
        r'(?:^[ \t]*+|\A(?:(?!graph\b)\w++ ++(?:"[^"]*+"|[\w.]++)\s++)*+)'
        r"graph\s*+\[\s*+(?:#|\w++[\s\[])",
        re.I | re.M,
    ),
    "ns3": ns3.SIGN,
    "edgelist": edge_list.SIGN,
}
_COUNTS = re.compile(r"[0-9]++(?:[ \t]++[0-9]++){1,2}[ \t]*+\n")


def open_document(path: source.FilePath, hints: Hints) -> Document:
    """A file's text, or a sheet of a workbook."""
    name, content = source.file_name(path), source.read_bytes(path)
    if workbook.is_workbook(content):
        document = workbook.read_sheet(content, name, hints.sheet)
    else:
        document = source.decode(content, name, hints.encoding)
    if not document.text or document.text.isspace():
        raise InputError(f"{document.name} is empty")
    return document


def recognise(document: Document) -> str:
    """The format's name. What nothing else claims is tried as CSV."""
    if document.separator:
        return "csv"
    head = document.text.lstrip()[:_HEAD]
    if head.startswith("<") and not _SIGNS["tntp"].search(head):
        if root := _XML_ROOT.search(head):
            return "graphml" if root[1] == "graphml" else "sndlib-xml"
        if head.lower().startswith(("<?xml", "<!doctype", "<html")):
            raise InputError(f"{document.name} is XML or HTML, but neither GraphML nor SNDlib")
    for name, sign in _SIGNS.items():
        if sign.search(head):
            return name
    kind = _orlib_kind(document.text) if _COUNTS.match(head) else None
    if kind in ("pmed", "cap"):
        raise InputError(
            f"{document.name} is an OR-Library {kind} file, which 'fastfair locate' reads; "
            "if it is a list of links, say format='csv' (--format csv)"
        )
    return kind or "csv"


def _orlib_kind(text: str) -> str | None:
    """A list of numbered links begins just like these files, so look further."""
    rows = filter(None, map(str.split, lines_of(text)))
    first = next(rows)
    if len(first) == 3:
        n_edges = sum(1 for _ in rows)
        return "pmed" if first[1] == str(n_edges) and n_edges > 10 else None
    return None if all(len(words) == 2 for words in rows) else orlib.orlib_kind(text)
