"""Packing, covering and assignment problems from a matrix file and a vector file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._io.build.capacities import default_amount
from fastfair._io.build.policies import with_group_weights
from fastfair._io.formats import matrix_market
from fastfair._io.options import refuse_unmatched
from fastfair._io.tables.users import read_users
from fastfair._io.text import quantities
from fastfair._io.text.columns import TableBuilder, lines_of
from fastfair._io.text.records import Document, Hints
from fastfair._problems.assignment import Assignment
from fastfair._problems.base import Problem
from fastfair._problems.covering import Covering
from fastfair._problems.packing import Packing
from fastfair.errors import InputError

_MEANINGS = {
    "packing": "a packing problem, A x <= b: rows are resources, and columns users",
    "covering": "a covering problem, A x >= b: rows are requirements, and columns machines",
    "assignment": "an assignment: rows are jobs, columns machines, and a missing entry forbids",
}
KINDS = tuple(_MEANINGS)


def build_matrix_problem(
    document: Document,
    second: Document | None,
    default: float | str | None,
    kind: str,
    hints: Hints,
) -> Problem:
    matrix = matrix_market.read_matrix(document, infinite=kind == "assignment")
    n_rows = matrix.shape[0]
    notes = [f"{document.name} is read as {_MEANINGS[kind]}."]
    b: Floats | float = 0.0
    if kind == "assignment":
        if second is not None or default is not None:
            raise InputError("an assignment has no right-hand side; give only its matrix of times")
    elif second is not None:
        b = read_vector(second, "right-hand side", hints).values
        if len(b) != n_rows:
            raise InputError(
                f"{second.name} has {len(b):,} numbers, but {document.name} has {n_rows:,} rows"
            )
        notes.append(f"b is from {second.name}.")
    elif default is not None:
        b = default_amount(default)[0]
        notes.append(f"Every row's b is the default of {b:g}.")
    else:
        raise InputError(
            f"{document.name} holds only A, and its {n_rows:,} rows have no b. Give b as a second "
            "file, or one number for all with default_capacity= (--default-capacity)"
        )
    axis, what = (0, "jobs") if kind == "assignment" else (1, "users")
    if kind != "covering" and matrix.shape[axis] > matrix.nnz:
        raise InputError(
            f"{document.name} has {matrix.shape[axis]:,} {what} but only {matrix.nnz:,} entries; "
            "each needs at least one"
        )
    try:
        problem: Problem
        if kind == "assignment":
            problem = Assignment(matrix)
        else:
            problem = Packing(matrix, b) if kind == "packing" else Covering(matrix, b)
    except InputError as error:
        raise InputError(f"{document.name} (counting from 0): {error}") from None
    problem.notes = tuple(notes)
    return problem


def with_users(packing: Packing, table: Document, group_weight: Any, hints: Hints) -> Packing:
    """The same matrix, for the users that a table lists."""
    notes = list(packing.notes)
    demand, weight, policy = read_users(table, packing.n_users, hints, notes)
    refuse_unmatched(hints, table.name)
    try:
        terms = with_group_weights(policy, group_weight)._asdict()
        packing = Packing(packing.A, packing.b, demand=demand, weight=weight, **terms)
    except InputError as error:
        raise InputError(f"{table.name} (counting from 0): {error}") from None
    packing.notes = tuple(notes)
    return packing


def read_vector(document: Document, what: str, hints: Hints) -> quantities.Quantities:
    """A Matrix Market vector, or one number on each line."""
    if matrix_market.BANNER.match(document.text):
        matrix = matrix_market.read_matrix(document, infinite=True)
        if min(matrix.shape) != 1:
            raise InputError(f"{document.name} must have one row or one column, not {matrix.shape}")
        return quantities.Quantities(np.asarray(matrix.toarray()).ravel(), None)
    rows = ([line] for line in lines_of(re.sub(r"#[^\n]*+", "", document.text)))
    column = TableBuilder(document, 1, [0], 1).gather(rows).columns[0]
    decimal = hints.decimal or quantities.decimal_mark(column, what, doubt_points=False)
    return quantities.read_quantities(column, what, decimal=decimal)
