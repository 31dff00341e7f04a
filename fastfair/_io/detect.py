"""The formats, and how each is recognised by its content."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from fastfair._io.formats import (
    csv_tables,
    gml,
    graphml,
    matrix_market,
    node_link,
    orlib,
    repetita,
    sndlib_native,
    sndlib_xml,
    tntp,
)
from fastfair._io.text import source
from fastfair._io.text.columns import lines_of
from fastfair._io.text.records import Document, Hints, Topology, Traffic
from fastfair.errors import InputError


class NetworkFormat(NamedTuple):
    title: str
    topology: Callable[[Document, Hints], Topology]
    traffic: Callable[[Document, Hints], Traffic] | None


NETWORK_FORMATS = {
    "csv": NetworkFormat("CSV", csv_tables.topology, csv_tables.traffic),
    "gml": NetworkFormat("GML", gml.topology, None),
    "graphml": NetworkFormat("GraphML", graphml.topology, None),
    "json": NetworkFormat("node-link JSON", node_link.topology, node_link.traffic),
    "repetita": NetworkFormat("REPETITA", repetita.topology, repetita.traffic),
    "sndlib": NetworkFormat("SNDlib native", sndlib_native.topology, sndlib_native.traffic),
    "sndlib-xml": NetworkFormat("SNDlib XML", sndlib_xml.topology, sndlib_xml.traffic),
    "tntp": NetworkFormat("TNTP", tntp.topology, tntp.traffic),
}
FORMATS = (*NETWORK_FORMATS, "mtx", "scp")

_HEAD = 2**16
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding=["']([\w-]{1,30})["']""")
_XML_ROOT = re.compile(r"<(?:\w{1,30}:)?(graphml|network)[\s>/]")
_SIGNS = {
    "json": re.compile(r'\A(?:(?://|/\*|```)[^\n]*+\s++)*+(?:\{|\[\s*+[\[{"\d\]])'),
    "mtx": re.compile(rf"\A{matrix_market.BANNER.pattern}", re.I),
    "tntp": re.compile(r"^[ \t]*+<(?:NUMBER OF [A-Z]++|END OF METADATA)>", re.I | re.M),
    "sndlib": re.compile(r"\A\?SNDlib|^(?:NODES|LINKS|DEMANDS)[ \t]*+\([ \t]*+$", re.I | re.M),
    "repetita": re.compile(
        r"\A(?:#[^\n]*+\s++)*+(?:NODES|DEMANDS)[ \t]++\S++\s++\S{0,9}label\s", re.I
    ),
    "gml": re.compile(r"\bgraph\s*+\[\s*+(?:#|\w++[\s\[])", re.I),
}
_COUNTS = re.compile(r"[0-9]++(?:[ \t]++[0-9]++){1,2}[ \t]*+\n")


def open_document(path: source.FilePath) -> Document:
    """A file's text. An XML file that is not in Unicode may name its encoding."""
    name, content = source.file_name(path), source.read_bytes(path)
    declared = _XML_ENCODING.match(content, 0, 200)
    legacy = declared[1].decode() if declared else "cp1252"
    text = source.decode(content, name, legacy)
    if not text or text.isspace():
        raise InputError(f"{name} is empty")
    return Document(name, text)


def recognise(document: Document) -> str:
    """The format's name. What nothing else claims is tried as CSV."""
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
