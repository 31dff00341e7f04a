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


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def put(self, name: str, values: Any, dtype: str) -> None:
        with self._archive.open(f"{name}.npy", "w", force_zip64=True) as member:
            array = np.ascontiguousarray(values, dtype).ravel()
            np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)

    def put_manifest(self, manifest: dict[str, Any]) -> None:
        self._archive.writestr(MANIFEST, json.dumps(manifest, allow_nan=False))


@contextlib.contextmanager
def new_archive(path: FilePath, kind: str) -> Iterator[tuple[Writer, dict[str, Any]]]:
    """A writer of arrays and a manifest to fill. The file appears only once it is complete."""
    manifest = {"version": FORMAT_VERSION, "kind": kind, "written_by": f"fastfair {__version__}"}
    with (
        whole_file(path, binary=True) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        writer = Writer(archive)
        yield writer, manifest
        writer.put_manifest(manifest)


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
