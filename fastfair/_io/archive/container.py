"""The container of a saved result: a zip of one JSON manifest and flat .npy arrays.

Nothing in it is ever executed. Each array's header is checked before its bytes are used.
"""

from __future__ import annotations

import contextlib
import json
import zipfile
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from fastfair import __version__
from fastfair._io import limits
from fastfair._io.files import FilePath, parse_json, whole_file
from fastfair.errors import InputError

MANIFEST = "fastfair.json"
# Each version only adds to the one before, so one reader serves all.
FORMAT_VERSION = 3

FLOATS, INTS, LONGS, BOOLS = "<f8", "<i4", "<i8", "|b1"
_DEEPEST_LABEL = limits.MAX_DEPTH // 2
# Each level of an attribute takes up to three of JSON's, and the reader limits those.
_DEEPEST_ATTRIBUTE = 8


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def put(self, name: str, values: Any, dtype: str) -> None:
        with self._archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            array = np.ascontiguousarray(values, dtype).ravel()
            np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)

    def put_each(self, folder: str, owner: Any, dtype: str, names: str) -> None:
        """These attributes of the owner, unless they are None."""
        for name in names.split():
            if (values := getattr(owner, name)) is not None:
                self.put(f"{folder}/{name}", values, dtype)


@contextlib.contextmanager
def new_archive(path: FilePath, kind: str) -> Iterator[tuple[Writer, dict[str, Any]]]:
    """A writer of arrays and a manifest to fill. The file appears only once it is complete."""
    manifest = {"version": FORMAT_VERSION, "kind": kind, "written_by": f"fastfair {__version__}"}
    with (
        whole_file(path, binary=True) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        yield Writer(archive), manifest
        archive.writestr(MANIFEST, json.dumps(manifest, allow_nan=False))


class Reader:
    """Anything wrong with the content is a ValueError that says what."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {member.filename: member for member in archive.infolist()}
        self._budget = limits.MAX_SAVED_BYTES

    def has(self, name: str) -> bool:
        return f"{name}.npy" in self._members

    def manifest(self) -> Any:
        member = self._member(MANIFEST)
        expect(member.file_size <= limits.MAX_FILE_BYTES, "its manifest is above the size limit")
        return parse_json(self._archive.read(member).decode(), MANIFEST)

    def get(self, name: str, dtype: str, size: int | None = None) -> Any:
        member = self._member(f"{name}.npy")
        with self._archive.open(member) as stream:
            expect(np.lib.format.read_magic(stream) == (1, 0), f"{name} has an unknown header")
            shape, _, found = np.lib.format.read_array_header_1_0(stream)
            expect(found == np.dtype(dtype) and len(shape) == 1, f"{name} has the wrong type")
            expect(size in (None, shape[0]), f"{name} has {shape[0]} entries, not {size}")
            content = stream.read()
        expect(len(content) == shape[0] * found.itemsize, f"{name} has the wrong length")
        if dtype == BOOLS:
            return np.frombuffer(content, np.uint8) != 0
        return np.frombuffer(content, found).astype(found.newbyteorder("="))

    def optional(self, name: str, dtype: str, size: int | None = None) -> Any:
        return self.get(name, dtype, size) if self.has(name) else None

    def table(self, name: str, rows: int, columns: int, dtype: str = FLOATS) -> Any:
        return self.get(name, dtype, rows * columns).reshape(rows, columns)

    def positions(self, name: str, beyond: Any, size: int | None = None, dtype: str = INTS) -> Any:
        """Indices from 0 up to, but without, ``beyond``."""
        values = self.get(name, dtype, size)
        expect(((values >= 0) & (values < beyond)).all(), f"{name} points outside its array")
        return values

    def _member(self, name: str) -> zipfile.ZipInfo:
        expect(name in self._members, f"{name} is missing")
        member = self._members[name]
        expect(
            member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED),
            f"{name} is compressed by an unknown method",
        )
        self._budget -= member.file_size
        expect(
            self._budget >= 0, f"it unpacks to above {limits.MAX_SAVED_BYTES:,} bytes, the limit"
        )
        return member


def expect(holds: Any, failure: str) -> None:
    if not holds:
        raise ValueError(failure)


def field(record: Any, name: str, kind: Any) -> Any:
    """One entry of the manifest, which must be of the given type."""
    expect(isinstance(record, dict) and name in record, f"the manifest has no {name!r}")
    expect(isinstance(record[name], kind), f"the manifest's {name!r} has the wrong type")
    return record[name]


def encode_numbers(owner: Any, names: str) -> dict[str, Any]:
    """These attributes as text, since JSON has no infinity."""
    values = {name: getattr(owner, name) for name in names.split()}
    return {name: None if value is None else repr(float(value)) for name, value in values.items()}


def decode_numbers(record: Any, names: str, may_be_none: str = "") -> dict[str, Any]:
    texts = {
        name: field(record, name, str | None if name in may_be_none.split() else str)
        for name in names.split()
    }
    return {name: None if text is None else float(text) for name, text in texts.items()}


def encode_label(label: Any, what: str, depth: int = 0) -> Any:
    """A node or a key as JSON. Tuples become lists, and floats are tagged to stay exact."""
    if isinstance(label, np.number | np.str_ | np.bool_):
        label = label.item()
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float):
        return {"float": repr(label)}
    if isinstance(label, tuple) and depth < _DEEPEST_LABEL:
        return [encode_label(part, what, depth + 1) for part in label]
    raise InputError(
        f"cannot save the {what} {label!r}: only numbers, text, None and tuples of those can be "
        "saved without pickle"
    )


def decode_labels(labels: list[Any]) -> tuple[Hashable, ...]:
    def decode(label: Any) -> Hashable:
        if isinstance(label, dict):
            return float(field(label, "float", str))
        return tuple(map(decode, label)) if isinstance(label, list) else label

    decoded = tuple(map(decode, labels))
    expect(len(set(decoded)) == len(decoded), "a name is repeated")
    return decoded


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
    import networkx as nx  # Only a design needs it, and it is slow to import.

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
