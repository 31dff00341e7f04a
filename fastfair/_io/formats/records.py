"""Text that a program wrote: sections of like records, which are read as columns."""

import itertools
import re

from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.reading import Document
from fastfair._io.tables.cells import blocks, read_columns
from fastfair._io.tables.columns import JOINT, Column
from fastfair._io.tables.quantities import read_count
from fastfair.errors import InputError


def sections(document: Document, head: str) -> dict[str, Document]:
    """What follows each line's start that matches ``head``, by the name that it captures."""
    text, found = document.text, dict[str, Document]()
    first = re.match(rf"[ \t]*+{head}", text, re.I)  # A search is far quicker from a line end.
    heads = list(filter(None, [first, *re.finditer(rf"\n[ \t]*+{head}", text, re.I)]))
    for this, following in itertools.zip_longest(heads, heads[1:]):
        if (name := this[1].strip().lower()) in found:
            raise InputError(f"{document.at(this.end())}: a second section {shown(name)}")
        found[name] = document.part(this.end(), following.start() + 1 if following else None)
    return found


def scan(part: Document, pattern: str, expected: str, gap: str = "\n") -> list[Column]:
    """A column for each group of the pattern. Only white space may stand between its matches.

    ``gap`` occurs only between records, or at the start of one.
    """
    flags = re.M | re.A if part.text.isascii() else re.M  # the same matches, but sooner
    # The last group takes all that follows a fault, so that the time stays linear.
    record = re.compile(rf"\s*+(?:{pattern}|(\S(?s:.*)))", flags)
    chunks, step, count = [list[str]() for _ in range(record.groups - 1)], record.groups + 1, 0

    def place(row: int) -> str:
        match = next(itertools.islice(record.finditer(part.text), row, None))
        return part.at(match.end() - len(match[0].lstrip()))

    for block in filter(None, map(str.rstrip, blocks(part.text, gap=gap))):
        count += len(cells := record.split(block)) // step
        if cells[-2]:
            got = shown(cells[-2].partition("\n")[0])
            raise InputError(f"{place(count - 1)}: expected {expected}; got {got}")
        for k, own in enumerate(chunks, 1):
            own.append(JOINT.join(cells[k::step]))
    return [Column(own, count, place) for own in chunks]


def split_words(part: Document, layout: str) -> list[Column]:
    """A column for each word of a line such as "label src dest bw"."""
    return read_columns(part, " ", len(layout.split()), f"expected {layout!r}")


def expect(declared: str, found: int, what: str, place: str) -> None:
    if (count := read_count(declared, limits.MAX_ENTRIES, what, place)) != found:
        raise InputError(f"{place}: declares {count:,} {what}, but {found:,} follow")
