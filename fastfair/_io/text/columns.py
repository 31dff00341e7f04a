"""Tables of text, held by column so that millions of rows convert in bulk."""

from __future__ import annotations

import itertools
import operator
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Ints, Longs
from fastfair._core.checks import Namer
from fastfair._io import limits
from fastfair._io.display import counted, shown
from fastfair._io.text.records import Document
from fastfair.errors import InputError

JOINT = "\x00"  # which no text file holds
# Batches are small enough to stay in the processor's cache.
_BLOCK, _CELLS_PER_BATCH = 2**15, 1536


class Column(NamedTuple):
    """Cells, joined into chunks: a tenth of the memory of one string each."""

    chunks: list[str]
    place: Namer

    @classmethod
    def of(cls, cells: Sequence[str], place: Namer) -> Column:
        chunk = JOINT.join(cells)
        if cells and chunk.count(JOINT) != len(cells) - 1:
            row = next(row for row, cell in enumerate(cells) if JOINT in cell)
            raise InputError(f"{place(row)}: {shown(cells[row])} holds a NUL character")
        return cls([chunk] if cells else [], place)

    def cells(self) -> Iterator[str]:
        return itertools.chain.from_iterable(chunk.split(JOINT) for chunk in self.chunks)

    def cell(self, row: int) -> str:
        return next(itertools.islice(self.cells(), row, None)).strip()

    def distinct(self) -> dict[str, None]:
        """The different cells, in order of first mention."""
        return dict.fromkeys(self.cells())

    def place_of(self, cell: str) -> str:
        return self.place(operator.indexOf(self.cells(), cell))


class Rows(NamedTuple):
    """The columns that were asked for, by their position in the file."""

    columns: dict[int, Column]
    n_rows: int
    place: Namer


def lines_of(text: str) -> Iterator[str]:
    """The lines of a text, without their ends, split a block at a time."""
    return itertools.chain.from_iterable(block.split("\n") for block in _blocks(text))


@dataclass
class TableBuilder:
    """Collects rows of ``width`` cells, or at ``least`` so many. Blank rows are skipped.

    Batches of regular rows are taken whole, and only the others are looked at row by row.
    """

    document: Document
    line: int
    keep: Sequence[int]
    width: int
    least: int | None = None
    advice: str = ""

    def __post_init__(self) -> None:
        self._chunks: list[list[str]] = [[] for _ in self.keep]
        self._lines: list[Longs] = [np.zeros(0, np.int64)]
        self._n_rows = 0

    def split(self, text: str, separator: str | None) -> Rows:
        """The table in text without quotes. With no separator, white space splits it."""
        step, gap = self.width + 1, separator or " "
        for block in _blocks(text, max(_BLOCK, 100 * self.width)):
            # One split serves the whole block: a cell of its own marks each line's end.
            cells = block.replace("\n", gap + JOINT + gap).split(separator)
            n_rows = block.count("\n") + 1
            regular = len(cells) + 1 == n_rows * step
            regular = regular and cells[self.width :: step].count(JOINT) == n_rows - 1
            if not (regular and self._add_columns([cells[k::step] for k in self.keep])):
                self._add_rows(line.split(separator) for line in block.split("\n"))
        return self._table()

    def gather(self, rows: Iterator[list[str]]) -> Rows:
        """The table in rows that are already split."""
        while batch := list(itertools.islice(rows, max(8, _CELLS_PER_BATCH // self.width))):
            regular = set(map(len, batch)) == {self.width}
            columns = list(zip(*batch, strict=True)) if regular else []
            regular = regular and not any("\n" in "".join(column) for column in columns)
            if not (regular and self._add_columns([columns[k] for k in self.keep])):
                self._add_rows(batch)
        return self._table()

    def _add_columns(self, columns: Sequence[Sequence[str]]) -> bool:
        """Add one row for each line, unless some row may be blank."""
        if not any(all(map(str.strip, column)) for column in columns):
            return False
        self._add(columns, np.arange(self.line, self.line + len(columns[0])))
        self.line += len(columns[0])
        return True

    def _add_rows(self, rows: Iterable[list[str]]) -> None:
        kept, lines = [], []
        for row in rows:
            content = "".join(row)
            if content and not content.isspace():
                if len(row) < (self.least or self.width) or "".join(row[self.width :]).strip():
                    raise InputError(
                        f"{self.document.line(self.line)}: found {counted(len(row), 'field')} "
                        f"where {self.width} belong{self.advice}"
                    )
                kept.append([row[index] if index < len(row) else "" for index in self.keep])
                lines.append(self.line)
            self.line += 1 + content.count("\n")
        if kept:
            self._add(list(zip(*kept, strict=True)), np.array(lines, np.int64))

    def _add(self, columns: Sequence[Sequence[str]], lines: Longs) -> None:
        for chunks, column in zip(self._chunks, columns, strict=True):
            chunks.append(JOINT.join(column))
        self._lines.append(lines)
        self._n_rows += len(lines)
        limits.check_count(self._n_rows, limits.MAX_ENTRIES, "rows", self.document.name)

    def _table(self) -> Rows:
        lines, document = np.concatenate(self._lines), self.document

        def place(row: int) -> str:
            return document.line(int(lines[row]))

        columns = {k: Column(c, place) for k, c in zip(self.keep, self._chunks, strict=True)}
        return Rows(columns, self._n_rows, place)


def tabulate_words(
    document: Document, start: int, body: str, keep: Sequence[int], layout: str
) -> Rows:
    """A table split at white space. ``body`` begins at the offset ``start`` of the document."""
    line, width = document.line_of(start), len(layout.split())
    return TableBuilder(document, line, keep, width, advice=f": {layout}").split(body, None)


def clean_name(name: str) -> str:
    """A name without the differences that nobody can see."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(name.split())


def number_names(*columns: Iterable[str]) -> tuple[list[str], list[Ints]]:
    """The distinct names in some columns, and each cell's position among them."""
    seen: defaultdict[str, int] = defaultdict(itertools.count().__next__)
    codes = [np.fromiter(map(seen.__getitem__, cells), np.int32) for cells in columns]
    cleaned: dict[str, int] = {}
    merged = np.array([cleaned.setdefault(clean_name(n), len(cleaned)) for n in seen], np.int32)
    return list(cleaned), [merged[code] for code in codes]


def _blocks(text: str, size: int = _BLOCK) -> Iterator[str]:
    """Pieces of whole lines."""
    start = 0
    while (end := text.find("\n", start + size)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]
