"""Packing: share resources that are used in fixed proportions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core import checks
from fastfair._core.labels import Axis, align, labels_by_noun
from fastfair._core.stored import State
from fastfair._problems.base import FAIR, nonnegative_matrix, user_demands, user_weights
from fastfair._problems.policy import SAME, Policy, SharingProblem, by_user, named_axis, updated
from fastfair.errors import InputError


class Packing(SharingProblem):
    """The allocations ``x = utility @ z`` with ``A z <= b``, ``z >= 0`` and ``x <= demand``.

    ``A`` is resources × variables, dense or sparse. ``utility`` is users × variables, and each
    variable serves one user; by default ``x = z``. A user of ``weight`` w counts as w equal users.

    ``minimum``, ``priority``, ``group`` and the groups' terms are as for `Flow`. A mapping's keys
    are the users' labels, or else their numbers.
    """

    _sense = FAIR

    def __init__(
        self,
        A: Any,
        b: Any,
        *,
        utility: Any = None,
        demand: Any = None,
        weight: Any = None,
        minimum: Any = None,
        priority: Any = None,
        group: Any = None,
        group_weight: Mapping[Any, float] | None = None,
        group_minimum: Mapping[Any, float] | None = None,
        group_demand: Mapping[Any, float] | None = None,
    ) -> None:
        rows, variables = Axis("row"), Axis("variable")
        users = variables if utility is None else Axis("user")
        A, b = align(A, "A", rows, variables), align(b, "b", rows)
        utility = align(utility, "utility", users, variables)
        demand, weight = align(demand, "demand", users), align(weight, "weight", users)
        policy = Policy(minimum, priority, group, group_weight, group_minimum, group_demand)
        policy = policy.ordered(lambda values, name: align(values, name, users))
        self._labels = labels = users.labels
        self._matrix_labels = labels_by_noun(rows, variables)
        self.A = nonnegative_matrix(A, "A", rows, variables)
        n_rows, n_variables = self.A.shape
        self.n_variables = n_variables
        self.b = checks.amounts(b, "b", n_rows, infinite=True, labels=rows.labels)
        if utility is None:
            self.utility = sp.eye_array(n_variables, format="csr")
        else:
            self.utility = nonnegative_matrix(utility, "utility", users, variables)
        n_users = self.utility.shape[0]
        if self.utility.shape[1] != n_variables:
            raise InputError(
                f"utility has {self.utility.shape[1]} columns, but A has {n_variables}"
            )
        if n_users == 0:
            raise InputError("there are no users: A has no columns, or utility has no rows")
        self.demand = user_demands(demand, n_users, self._describe)
        self.weight = user_weights(weight, n_users, self._describe)
        self._find_usable()
        self._set_policy(
            policy.ordered(lambda values, name: by_user(values, name, n_users, labels))
        )

    def replace(
        self,
        *,
        demand: Any = SAME,
        weight: Any = SAME,
        minimum: Any = SAME,
        priority: Any = SAME,
        capacity: Any = SAME,
    ) -> Packing:
        """A new packing with the same matrices and labels, and other terms or capacities.

        Parameters
        ----------
        demand, weight, minimum, priority : optional
            One value for all, a sequence in user order, or a mapping or Series by the users'
            labels or numbers. Users that it leaves out keep their value. None is the default of
            a new `Packing`.
        capacity : optional
            The new ``b``, given in the same ways by row.

        Returns
        -------
        Packing
            This one stays as it is.

        Raises
        ------
        InputError
            If a value or key is bad, or if nothing limits a user any more.

        Examples
        --------
        >>> Packing([[1, 1]], [10]).replace(demand={0: 2}, capacity=5).demand.tolist()
        [2.0, inf]
        """
        users = named_axis("user", self._labels, self.n_users)
        new = self._with_terms(
            users, demand=demand, weight=weight, minimum=minimum, priority=priority
        )
        if capacity is not SAME:
            labels, count = self._matrix_labels.get("row"), len(self.b)
            b = updated(self.b, capacity, "capacity", named_axis("row", labels, count))
            new.b = checks.amounts(b, "capacity", count, infinite=True, labels=labels)
        new._find_usable()
        return new

    def _restore(self, private: State) -> None:
        self._find_usable()
        super()._restore(private)

    def _find_usable(self) -> None:
        """Note which variables can carry anything, and check that something limits each user."""
        users_served = np.bincount(self.utility.indices, minlength=self.n_variables)
        if (shared := np.flatnonzero(users_served > 1)).size:
            raise InputError(
                f"{self._name('variable', shared[0])} serves {users_served[shared[0]]} users, but "
                "each column of utility may have one nonzero; use ff.Polytope with method='exact' "
                "for this"
            )
        blocked = self.A.T @ (self.b == 0) > 0
        unlimited = self.A.T @ np.isfinite(self.b) == 0
        unbounded = (self.utility @ unlimited > 0) & np.isinf(self.demand)
        if unbounded.any():
            raise InputError(
                f"nothing limits {self._describe(int(np.argmax(unbounded)))}: one of its variables "
                "uses no row of A with a finite b; give the user a demand, or add a row that "
                "limits it"
            )
        self._usable = ~blocked & (users_served == 1)
        self._reachable = self.utility @ self._usable > 0
        self._freeze()

    def __repr__(self) -> str:
        rows, variables = self.A.shape
        return f"Packing({self.n_users} users, {variables} variables, {rows} rows)"
