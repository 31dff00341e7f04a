"""Text with a separator, as rows and as columns."""

import contextlib
import csv
import itertools
import operator
import re
from collections.abc import Iterator, Sequence

from fastfair._io import limits
from fastfair._io.display import counted
from fastfair._io.reading import Document
from fastfair._io.tables.columns import JOINT, Column
from fastfair.errors import InputError

_ADVICE = (
    "fill or mark every cell, put quotes around one that holds the separator, and if there are "
    "several tables, give each a file of its own"
)


def split(line: str, separator: str) -> list[str]:
    """One line's cells, less the empty ones at its end."""
    cells = line.split(separator.strip(" ") or None)
    if '"' in line:
        with contextlib.suppress(csv.Error):
            cells = next(_rows(line, separator))
    cells = list(map(str.strip, cells))
    return cells[: next((k for k in range(len(cells), 0, -1) if cells[k - 1]), 0)]


def read_columns(part: Document, separator: str, width: int, advice: str = _ADVICE) -> list[Column]:
    """The columns of all rows that are not blank."""
    chunks, count = [list[str]() for _ in range(width)], 0

    def place(row: int) -> str:
        number = 1
        with contextlib.suppress(csv.Error):
            for text in map("".join, _rows(part.text, separator)):
                if (row := row - bool(text.strip())) < 0:
                    break
                number += 1 + text.count("\n")
        return part.line(number)

    def parsed(text: str) -> Iterator[Sequence[Sequence[str]]]:
        rows = _rows(text, separator)
        while batch := list(itertools.islice(rows, 512)):
            firsts = map(str.strip, map(operator.itemgetter(0), batch))
            if set(map(len, batch)) != {width} or not all(firsts):
                batch = [row for row in batch if "".join(row).strip()]
                for k, row in enumerate(batch):
                    if len(row) < width or "".join(row[width:]).strip():
                        found = f"found {counted(len(row), 'field')} where {width} belong"
                        raise InputError(f"{place(count + k)}: {found}; {advice}")
            yield list(zip(*batch, strict=False))

    try:
        for block in [part.text] if '"' in part.text else blocks(part.text, 2**14 + 2**8 * width):
            for columns in filter(None, _plain(block, separator, width) or parsed(block)):
                count += len(columns[0])
                limits.check_count(count, limits.MAX_ENTRIES, "rows", part.name)
                for own, cells in zip(chunks, columns, strict=False):
                    own.append(JOINT.join(cells))
    except csv.Error as error:
        raise InputError(f"{place(len(part.text))}: a quoted field is broken ({error})") from None
    return [Column(own, count, place) for own in chunks]


def blocks(text: str, size: int = 2**15, gap: str = "\n") -> Iterator[str]:
    """Pieces that fit the processor's cache. Each ends at a line end, or before another ``gap``."""
    start = 0
    while (end := text.find(gap, start + size)) >= 0:
        yield text[start:end]
        start = end + (gap == "\n")
    yield text[start:]


def lines_of(text: str) -> Iterator[str]:
    return itertools.chain.from_iterable(block.split("\n") for block in blocks(text))


def _plain(block: str, separator: str, width: int) -> list[Sequence[Sequence[str]]]:
    """The columns by one split, if no row needs the parser: none is quoted, blank or ragged."""
    if '"' in block:
        return []
    lines = block.strip("\n") + "\n"
    marked = lines.replace("\n", f"{separator}{JOINT}{separator}")[:-1]
    cells = marked.split(separator.strip(" ") or None)
    *columns, ends = (cells[k :: width + 1] for k in range(width + 1))
    is_even = ends.count(JOINT) == len(ends) == lines.count("\n")
    return [columns] if is_even and all(map(str.strip, columns[0])) else []


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    if '" ' in text and separator != " ":  # the strict parser allows no blank after a quote
        text = re.sub(rf'(?m)(?<=[^"\s])" ++(?={re.escape(separator)}|$)', '"', text)
    lines = lines_of(text)
    if separator == " ":
        lines = map(" ".join, map(str.split, lines))
    if '"' in text:  # so that a quoted field keeps its line ends
        lines = map("{}\n".format, lines)
    # Strict, because otherwise one unclosed quote swallows the rest of the file in silence.
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
