"""Covering: meet every requirement with the most even load."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core import checks
from fastfair._core.labels import Axis, align, labels_by_noun
from fastfair._problems.base import nonnegative_matrix
from fastfair._problems.machines import LoadProblem
from fastfair.errors import InputError

_LARGEST_LOAD = 1e100


class Covering(LoadProblem):
    """The loads ``x = background + load @ z`` with ``A z >= b`` and ``z >= 0``.

    ``A`` is requirements × variables, dense or sparse. ``load`` is machines × variables; by
    default each variable is a machine's load.
    A machine of ``weight`` w counts as w equal machines that split its load.
    ``background`` is the load that each machine carries in any case; ``x`` includes it.
    """

    def __init__(
        self, A: Any, b: Any, *, load: Any = None, weight: Any = None, background: Any = None
    ) -> None:
        rows, variables = Axis("row"), Axis("variable")
        machines = variables if load is None else Axis("machine")
        A, b = align(A, "A", rows, variables), align(b, "b", rows)
        load, weight = align(load, "load", machines, variables), align(weight, "weight", machines)
        background = align(background, "background", machines)
        self._labels, self._matrix_labels = machines.labels, labels_by_noun(rows, variables)
        self.A = nonnegative_matrix(A, "A", rows, variables)
        n_rows, n_variables = self.A.shape
        self.n_variables = n_variables
        self.b = checks.amounts(b, "b", n_rows, labels=rows.labels)
        if load is None:
            self.load = sp.eye_array(n_variables, format="csr")
        else:
            self.load = nonnegative_matrix(load, "load", machines, variables)
        if self.load.shape[1] != n_variables:
            raise InputError(f"load has {self.load.shape[1]} columns, but A has {n_variables}")
        if self.load.shape[0] == 0:
            raise InputError("there are no machines: A has no columns, or load has no rows")
        self._set_machines(self.load.shape[0], weight, background)
        uncovered = (np.diff(self.A.indptr) == 0) & (self.b > 0)
        if uncovered.any():
            row = int(np.argmax(uncovered))
            raise InputError(
                f"{self._name('row', row)} cannot be covered: it needs {self.b[row]:g}, but all "
                "its entries in A are 0; add a variable that covers it, or set "
                f"b[{self._label('row', row)!r}] to 0"
            )
        self._check_units()
        self._freeze()

    def _check_units(self) -> None:
        """Three numbers that are each in range can give a load whose square is not."""
        rows = np.flatnonzero(np.diff(self.A.indptr))
        per_unit = np.asarray(self.load.sum(axis=0))[self.A.indices] / self.A.data
        least = self.b[rows] * np.minimum.reduceat(per_unit, self.A.indptr[rows])
        extreme = (least > _LARGEST_LOAD) | ((least > 0) & (least < 1 / _LARGEST_LOAD))
        if extreme.any():
            first = np.argmax(extreme)
            raise InputError(
                f"covering {self._name('row', rows[first])} takes a load of {least[first]:g}, "
                f"outside {1 / _LARGEST_LOAD:g} to {_LARGEST_LOAD:g}; use other units"
            )

    def __repr__(self) -> str:
        rows, variables = self.A.shape
        return f"Covering({self.n_users} machines, {variables} variables, {rows} rows)"
