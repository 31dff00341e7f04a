"""Matrix Market files of nonnegative real numbers, and the problems that they state."""

from __future__ import annotations

import io
import re
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from fastfair._core.checks import reject_faults
from fastfair._io import limits
from fastfair._io.display import counted, shown
from fastfair._io.reading import Document
from fastfair._io.tables import quantities
from fastfair._io.tables.columns import gather, lines_of
from fastfair._io.tables.table import ERROR
from fastfair.errors import InputError

BANNER = re.compile(r"\s*+%%?MatrixMarket\b", re.I)
_HEAD = re.compile(
    rf"{BANNER.pattern} +matrix +(?:(array)|coordinate)"
    r" +(?:real|double|(?:unsigned-)?integer|(pattern)) +(general|symmetric) *\n"
    r"(?:\s*+%.*)*+\s*+(\d++) +(\d++)(?(1)| +(\d++)) *(?=\n)",
    re.I | re.A,
)
_VALUE = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?|[iI]nf(?:inity)?"


def read_matrix(document: Document, *, infinite: bool = False) -> sp.coo_array[np.float64]:
    """The matrix. Every entry of an "array" file is stored, zeros included."""
    text = document.text.replace("\t", " ") + "\n"
    if not (head := _HEAD.match(text)):
        raise InputError(
            f"{document.line(1)}: expected '%%MatrixMarket matrix', then coordinate or array, then "
            "real, integer or pattern, then general or symmetric, and below that the sizes"
        )
    dense, pattern, symmetry, *sizes = head.groups("")
    place, body = document.at(head.start(4)), re.sub("%.*", "", text[head.end() :])
    rows, columns, *stated = (
        quantities.read_count(n, limits.MAX_ENTRIES, "rows, columns or entries", place)
        for n in sizes
        if n
    )
    count = limits.check_count(
        stated[0] if stated else rows * columns, limits.MAX_ENTRIES, "entries", place
    )
    limits.check_count(
        max(rows, columns) - 2 * count, limits.MAX_EMPTY, "empty rows or columns", place
    )
    # scipy stops at the first character that it cannot use, and so would take "1,5" for 1.
    words = [r"\d++"] * 2 * (not dense) + [f"(?:{_VALUE})"] * (not pattern)
    if wrong := re.search(rf"\n(?! *+(?:{' ++'.join(words)} *+)?(?:\n|\Z))(.*)", body, re.A):
        line = document.line_of(head.end()) + body.count("\n", 0, wrong.end())
        expected = f"expected {counted(len(words), 'number')} of zero or more"
        raise InputError(f"{document.line(line)}: {expected}; got {shown(wrong[1])}")
    if not count or (symmetry.lower() == "symmetric" and rows != columns):
        raise InputError(f"{place}: the matrix is empty, or symmetric but not square")
    count = rows * (rows + 1) // 2 if dense and symmetry.lower() == "symmetric" else count
    if (found := len(re.findall(r"\n *+\S", body))) != count:  # scipy would fill up with zeros
        raise InputError(f"{place}: declares {count:,} entries, but {found:,} follow")
    kind = f"{dense or 'coordinate'} {pattern or 'real'} {symmetry}".lower()
    plain = (
        f"%%MatrixMarket matrix {kind}"
        + "\n" * (document.line_of(head.end()) - 1)
        + " ".join(sizes)
    )
    try:
        read: Any = scipy.io.mmread(io.BytesIO((plain + body).encode()))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{document.name}: {error}".replace(": Line ", ", line ")) from None
    if dense:
        read = read.ravel(), np.divmod(np.arange(read.size), columns)
    matrix: sp.coo_array[np.float64] = sp.coo_array(read, shape=(rows, columns))
    row, column = matrix.coords
    reject_faults(
        matrix.data,
        lambda k: f"{document.name}: the entry {row[k] + 1} {column[k] + 1}",
        infinite=infinite,
    )
    if symmetry.lower() == "symmetric" and matrix.tocsr().nnz < matrix.nnz:
        raise InputError(
            f"{place}: a symmetric matrix lists each entry once, but this repeats some"
        )
    return matrix


def read_vector(document: Document, what: str) -> quantities.Quantities:
    """A Matrix Market vector, or one number on each line."""
    if BANNER.match(document.text):
        if min((matrix := read_matrix(document, infinite=True)).shape) != 1:
            raise InputError(f"{document.name} must have one row or one column, not {matrix.shape}")
        return quantities.Quantities(np.asarray(matrix.toarray()).ravel(), None)
    cells = [c if ERROR.match(c) else c.partition("#")[0] for c in lines_of(document.text)]
    [column] = gather(lambda: ([cell] for cell in cells), 1, document, 1, "")
    decimal = document.reading.decimal or quantities.decimal_mark(column, what)
    return quantities.read_quantities(column, what, "rate", decimal)
