"""A file's content, however it was compressed or encoded."""

from __future__ import annotations

import codecs
import contextlib
import gzip
import io
import json
import os
import re
import secrets
import shutil
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.text.records import Document
from fastfair.errors import InputError

FilePath = str | os.PathLike[str]

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_STEP = np.zeros(256, np.int8)
_STEP[list(b"[{")], _STEP[list(b"]}")] = 1, -1
_GZIP = b"\x1f\x8b"
_CHUNK = 2**24
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding=["']([\w-]{1,30})["']""")
# UTF-32's marks come first, because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a saved result; unpack it, or save it as .xlsx or CSV",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or CSV",
    b"\xfd7zXZ\x00": "compressed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2; unpack it, or use gzip",
    b"%PDF-": "a PDF document",
}


def file_name(path: FilePath) -> str:
    """The path as text, for messages."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file; got {type(path).__name__}")
    return os.fsdecode(path)


def read_bytes(path: FilePath) -> bytes:
    """The content of a file, decompressed if it is gzipped."""
    name = file_name(path)
    try:
        with open(name, "rb") as file:
            if os.fstat(file.fileno()).st_size > limits.MAX_FILE_BYTES:
                raise _too_large(name)
            content = _read_within_limit(file, name)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise unreadable(name, error) from None
    if not content.startswith(_GZIP):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            return _read_within_limit(stream, f"{name}, once decompressed,")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged or incomplete gzip file: {error}") from None


def read_text(path: FilePath) -> str:
    """The text of a file, with every line end as "\\n"."""
    return decode(read_bytes(path), file_name(path)).text


def decode(content: bytes, name: str, encoding: str | None = None) -> Document:
    """Bytes as text. A byte order mark overrules ``encoding``."""
    for magic, what in _NOT_TEXT.items():
        if content.startswith(magic):
            raise InputError(f"{name} is not a text file: it is {what}")
    marked = next((named for mark, named in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    notes: tuple[str, ...] = ()
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding {shown(encoding)}") from None
    except ValueError as error:
        if encoding is not None:
            raise InputError(f"{name} is damaged, or is not in {encoding}: {error}") from None
        text, notes = _decode_legacy(content, name)
    if "\x00" in text:
        raise InputError(f"{name} is not a text file: it holds NUL bytes")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # DOS tools end a file with Ctrl-Z, and a second save can add a second byte order mark.
    return Document(name, text.removesuffix("\x1a").lstrip("\ufeff"), notes)


def unreadable(name: str, error: Exception) -> InputError:
    """The error for a path that could not be opened."""
    if os.path.isdir(name):
        return InputError(f"{name} is a folder; name a file")
    if isinstance(error, FileNotFoundError):
        return InputError(f"there is no file {name!r}")
    return InputError(f"cannot read {name!r}: {getattr(error, 'strerror', None) or error}")


def _decode_legacy(content: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    """A few names are too little for a detector, so take the commonest code page, and say so."""
    if declared := _XML_ENCODING.match(content, 0, 200):
        with contextlib.suppress(ValueError, LookupError):
            return content.decode(declared[1].decode()), ()
    try:
        text = content.decode("cp1252")
    except UnicodeError:
        text = content.decode("latin-1")
    word = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f][^\s,;|\"<]{0,20}", text)
    assert word is not None
    return text, (
        f"{name} is not UTF-8, so its encoding is guessed to be Windows-1252, which gives "
        f"{shown(word[0])}; name another with encoding= (--encoding).",
    )


def _unmarked_utf16(content: bytes) -> str | None:
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = content[0:512:2], content[1:512:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > others.count(0) * 4:
            return encoding
    return None


def _read_within_limit(stream: io.BufferedIOBase, name: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        if size > limits.MAX_FILE_BYTES:
            raise _too_large(name)
        chunks.append(chunk)
    return b"".join(chunks)


def _too_large(name: str) -> InputError:
    return InputError(f"{name} is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes")


def parse_json(text: str, name: str) -> Any:
    """Any JSON within the limit on nesting, in which no key repeats."""
    steps = _STEP[np.frombuffer(_STRING.sub("", text).encode(), np.uint8)]
    if np.cumsum(steps[steps != 0], dtype=np.int32).max(initial=0) > limits.MAX_DEPTH:
        raise limits.too_deep(name)

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(merged := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{name}: an object has the key {shown(key)} twice")
        return merged

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: broken JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name}: a number has thousands of digits") from None


def check_writable(path: FilePath) -> str:
    """Refuse a path that plainly cannot be written, before any work is spent on it."""
    name = file_name(path)
    if not name or "\x00" in name:
        raise InputError(f"cannot write {name!r}: that is no file name")
    folder = os.path.dirname(os.path.realpath(name))
    if os.path.isdir(name) or name.endswith(os.sep):
        raise InputError(f"cannot write {name}: it is a folder")
    if _is_stream(name):
        return name
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {name}: there is no folder {folder}")
    if not os.access(folder, os.W_OK) or (os.path.exists(name) and not os.access(name, os.W_OK)):
        raise InputError(f"cannot write {name}: permission denied")
    return name


@contextlib.contextmanager
def whole_file(path: FilePath, *, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of ``path`` only once it is complete."""
    name = check_writable(path)
    options: dict[str, Any] = (
        {} if binary else {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    )
    kind = "b" if binary else "t"
    try:
        if _is_stream(name):
            with open(name, f"w{kind}", **options) as file:
                yield file
            return
        final = os.path.realpath(name)
        draft = os.path.join(os.path.dirname(final), f".fastfair-{secrets.token_hex(8)}.tmp")
        try:
            with open(draft, f"x{kind}", **options) as file:
                if os.path.exists(final):
                    shutil.copymode(final, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, final)
        finally:
            with contextlib.suppress(OSError):
                os.unlink(draft)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from error


def _is_stream(name: str) -> bool:
    """A pipe or a device must be written to, never replaced."""
    return os.path.exists(name) and not os.path.isfile(name)
