"""Tables with a row for each of some things, and a column for each of some others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._io import limits
from fastfair._io.display import shown
from fastfair._io.reading import Document
from fastfair._io.tables.columns import JOINT, Column, clean_name
from fastfair._io.tables.headings import Role
from fastfair._io.tables.layout import TOTAL, Sample
from fastfair._io.tables.units import Unit
from fastfair.errors import InputError

CROSSES = "xX×*"


class Matrix(NamedTuple):
    """Values, with NaN for a missing one, and any names."""

    values: Floats
    unit: Unit | None
    down: list[str]
    across: list[str]
    place: Callable[[int, int], str]


def read_matrix(sample: Sample, top: bool, left: bool, role: Role) -> Matrix:
    """``top`` and ``left`` say whether the first row and the first column hold names."""
    line = min(sample.grid)
    header = sample.grid[line] if top else [""] * max(map(len, sample.grid.values()))
    table = sample.read(sample.separator, header, line, line + top)
    first, columns, height = table.columns[0], table.columns[left:], table.columns[0].size
    if not (height and columns):
        raise InputError(f"{table.place}: there are names, but no {role.name}s")
    size = limits.check_count(height * len(columns), limits.MAX_ENTRIES, "entries", table.place)
    down = list(map(clean_name, first.cells())) if left else []
    across = list(map(clean_name, header[left:])) if top else []
    spelling = {name.casefold(): name for name in down}
    if len(spelling) == height and len(set(map(str.casefold, across))) == len(across):
        across = [spelling.get(name.casefold(), name) for name in across]  # a header in capitals

    def place(row: int, column: int) -> str:
        return f"{first.place(row)}, column {column + 1 + left}"

    chunks = [JOINT.join(column.chunks) for column in columns]
    for k, chunk in enumerate(chunks):
        if any(mark in chunk for mark in CROSSES):  # Off the diagonal, a cross might mean a link.
            own = [name == across[k] for name in down] if top and left else np.arange(height) == k
            cells = zip(chunk.split(JOINT), own, strict=True)
            chunks[k] = JOINT.join(c.strip(f" {CROSSES}") if is_own else c for c, is_own in cells)
    table.header, table.found = [header[0] * left], {role: 0}
    table.columns = [Column(chunks, size, lambda entry: place(entry % height, entry // height))]
    values, unit = table.amounts(role, np.nan)
    return Matrix(np.ascontiguousarray(values.reshape(-1, height).T), unit, down, across, place)


def is_sum(total: Floats | float, parts: Floats) -> bool:
    """Whether totals are the sums of the rows, as far as rounding lets one tell."""
    return bool(np.allclose(np.nan_to_num(total), np.nansum(parts, axis=0), rtol=0.01, atol=0))


def without_total(
    values: Floats, names: list[str], others: list[str], document: Document
) -> tuple[Floats, list[str]]:
    """The rows and their names, less a last one of totals, which pandas calls "All".

    A name that is also among the ``others``, those of the columns, could be a node's.
    """
    if len(names) < 2:
        return values, names
    last, inner = names[-1], slice(-1 if names[-1:] == others[-1:] else None)
    adds_up = np.nansum(values[-1]) and is_sum(values[-1, inner], values[:-1, inner])
    is_node = last in others and not values[-1, others.index(last)] > 0
    if (TOTAL.fullmatch(last) and not is_node) or (
        adds_up and (TOTAL.match(last) or last == "All")
    ):
        document.note(f"The totals {shown(last)} in {document.name} are skipped.")
        return values[:-1], names[:-1]
    if not is_node and values.shape[1] > 1 and ((adds_up and names[2:]) or TOTAL.match(last)):
        raise InputError(
            f"{document.name}: {shown(last)} may be the sum of the others; remove it, or if "
            "it is not, move it from the end"
        )
    return values, names
