"""Matrix Market files of nonnegative real numbers.

scipy's reader takes "1,5" for 1, and "1.5" too in an integer file, so this one is our own.
"""

from __future__ import annotations

import re

import numpy as np
import scipy.sparse as sp

from fastfair._io import limits
from fastfair._io.text.columns import tabulate_words
from fastfair._io.text.quantities import read_count, read_numbers, read_positions
from fastfair._io.text.records import Document
from fastfair.errors import InputError

BANNER = re.compile(r"\s*+%%?MatrixMarket\b([^\n]*+)", re.I)
_COMMENT = re.compile(r"%[^\n]*+")
_SIZES = re.compile(r"\s*+([^\n]*+)")


def read_matrix(document: Document, *, infinite: bool = False) -> sp.coo_array[np.float64]:
    """The matrix. Every entry of an "array" file is stored, zeros included."""
    dense, pattern, symmetric = _banner(document)
    document = Document(document.name, _COMMENT.sub("", document.text))
    sizes = _SIZES.match(document.text)
    assert sizes is not None
    place, words = document.at(sizes.start(1)), sizes[1].split()
    names = ("rows", "columns") if dense else ("rows", "columns", "entries")
    if len(words) != len(names):
        raise InputError(f"{place}: expected the numbers of {', '.join(names)}")
    n_rows, n_columns, *stated = (
        read_count(word, limits.MAX_ENTRIES, name, place)
        for word, name in zip(words, names, strict=True)
    )
    if symmetric and n_rows != n_columns:
        raise InputError(f"{place}: a symmetric matrix must be square")
    implied = n_rows * (n_rows + 1) // 2 if symmetric else n_rows * n_columns
    count = limits.check_count(
        implied if dense else stated[0], limits.MAX_ENTRIES, "entries", place
    )
    unused = max(n_rows, n_columns) - count * (1 + symmetric)
    limits.check_count(unused, limits.MAX_EMPTY, "empty rows or columns", place)

    layout = "value" if dense else "row column" if pattern else "row column value"
    keep = range(len(layout.split()))
    table = tabulate_words(document, sizes.end(), document.text[sizes.end() :], keep, layout)
    if table.n_rows != count:
        raise InputError(f"{place}: declares {count:,} entries, but {table.n_rows:,} follow")
    if pattern:
        value = np.ones(count)
    else:
        value = read_numbers(table.columns[keep[-1]], "entry", infinite=infinite)
    if not dense:
        row = read_positions(table.columns[0], "row", 1, n_rows)
        column = read_positions(table.columns[1], "column", 1, n_columns)
    else:
        by_column = np.triu_indices(n_rows) if symmetric else divmod(np.arange(count), n_rows or 1)
        column, row = (index.astype(np.int32) for index in by_column)
    if symmetric:
        if (row < column).any() and (row > column).any():
            where = table.place(int(np.argmax(row < column)))
            raise InputError(f"{where}: a symmetric matrix lists one triangle, but this has both")
        off = row != column
        row, column = np.append(row, column[off]), np.append(column, row[off])
        value = np.append(value, value[off])
    return sp.coo_array((value, (row, column)), shape=(n_rows, n_columns))


def _banner(document: Document) -> tuple[bool, bool, bool]:
    banner = BANNER.match(document.text)
    words = banner[1].lower().split() if banner else []
    if (
        len(words) != 4
        or words[0] != "matrix"
        or words[1] not in ("coordinate", "array")
        or words[2] not in ("real", "double", "integer", "unsigned-integer", "pattern")
        or words[3] not in ("general", "symmetric")
        or words[1:3] == ["array", "pattern"]
    ):
        raise InputError(
            f"{document.line(1)}: expected '%%MatrixMarket matrix', then coordinate or array, "
            "then real, integer or pattern, then general or symmetric"
        )
    return words[1] == "array", words[2] == "pattern", words[3] == "symmetric"
