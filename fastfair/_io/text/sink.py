"""Files are written whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from typing import IO, Any

from fastfair._io.text.source import FilePath, file_name
from fastfair.errors import InputError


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
