"""The ways to name a user of a result: by number, by its two ends, or by an allocator's key."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from fastfair._core.arrays import Longs
from fastfair._problems.base import Problem
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import find_node
from fastfair.errors import InputError

# An argument that was left out. None is a valid key.
NOBODY: Any = object()


class UserIndex:
    """Each table is built when it is first needed."""

    def __init__(self, problem: Problem, keys: tuple[Hashable, ...] | None) -> None:
        self.problem, self.keys = problem, keys

    def number(self, user: Any, key: Hashable) -> int:
        """The number of the user that one of the two arguments names."""
        problem, n_users = self.problem, self.problem.n_users
        if (user is NOBODY) == (key is NOBODY):
            raise InputError("name one user: by its number, by (source, target), or with key=")
        if key is not NOBODY:
            return self._with_key(key)
        if isinstance(user, tuple | list) and len(user) == 2 and isinstance(problem, Flow):
            return self._between(problem, *user)
        if not isinstance(user, int | np.integer) or not -n_users <= user < n_users:
            hint = "" if self.keys is None else ", and an allocator's key is given as key="
            raise InputError(
                f"there is no user {user!r}; they are numbered 0 to {n_users - 1}{hint}"
            )
        return int(user) % n_users

    def _with_key(self, key: Hashable) -> int:
        if self.keys is None:
            raise InputError("only an allocator's result has keys; give the user's number")
        try:
            return self._by_key[key]
        except (KeyError, TypeError):
            raise InputError(f"there is no flow {key!r} in this result") from None

    def _between(self, flow: Flow, source: Any, target: Any) -> int:
        ends = f"from {source!r} to {target!r}"
        first, second = (find_node(self._position, n, f"the user {ends}") for n in (source, target))
        order, pairs = self._by_pair
        pair = first * flow.n_nodes + second
        users = order[slice(*np.searchsorted(pairs, (pair, pair + 1)))]
        if len(users) == 0:
            raise InputError(f"no user sends {ends}")
        if len(users) > 1:
            raise InputError(
                f"{len(users)} users send {ends}, such as {users[0]} and {users[1]}; "
                f"name one by its number{'' if self.keys is None else ' or with key='}"
            )
        return int(users[0])

    @cached_property
    def _by_key(self) -> dict[Hashable, int]:
        return {key: number for number, key in enumerate(self.keys or ())}

    @cached_property
    def _position(self) -> dict[Hashable, int]:
        assert isinstance(self.problem, Flow)
        return {node: index for index, node in enumerate(self.problem.nodes)}

    @cached_property
    def _by_pair(self) -> tuple[Longs, Longs]:
        assert isinstance(self.problem, Flow)
        pairs = self.problem.source.astype(np.int64) * self.problem.n_nodes + self.problem.target
        order = np.argsort(pairs, kind="stable")
        return order, pairs[order]
