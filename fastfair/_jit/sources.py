"""Which of the project's files a kernel's compiled code depends on."""

from __future__ import annotations

import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parents[1]

# A pattern, because parsing every file would add a twentieth to a second process's start.
_IMPORT = re.compile(
    r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]*(\([^)]*\)|(?:.*\\\n)*.*)", re.MULTILINE
)


@functools.cache
def source_digest(file: Path) -> bytes:
    """A hash of a file and of all the project's files that it imports, however indirectly."""
    reached, waiting = {file}, [file]
    while waiting:
        new = _scan(waiting.pop())[1] - reached
        reached |= new
        waiting += new
    return hashlib.sha256(b"".join(_scan(each)[0] for each in sorted(reached))).digest()


@functools.cache
def _scan(file: Path) -> tuple[bytes, frozenset[Path]]:
    """A file's own hash, and the files that it imports."""
    source = file.read_bytes()
    places = _imported(file, re.sub(r"#.*|\r", "", source.decode()))
    files = {each for at in places for each in (at.with_suffix(".py"), at / "__init__.py")}
    # The top of the package only names everything else, on demand.
    files.discard(PACKAGE / "__init__.py")
    return hashlib.sha256(source).digest(), frozenset(filter(Path.is_file, files))


def _imported(file: Path, source: str) -> Iterator[Path]:
    """Where each imported name would be, if it were one of the project's modules."""
    for origin, names in _IMPORT.findall(source):
        dots = len(origin) - len(origin.lstrip("."))
        if not (dots or PACKAGE.name in origin + names):
            continue
        base = file.parents[dots - 1] if dots else PACKAGE.parent
        base = base.joinpath(*origin[dots:].split("."))
        for name in ("", *re.findall(r"[\w.]+", names)):
            if (place := base.joinpath(*name.split("."))).is_relative_to(PACKAGE):
                yield place
