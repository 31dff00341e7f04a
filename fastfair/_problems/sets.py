"""Feasible sets that only the exact method takes: any polytope, and any convex set."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._core.labels import Axis, Labels, align, label_at, labels_by_noun
from fastfair._core.stored import State
from fastfair._problems.base import BALANCED, FAIR, Problem, user_weights
from fastfair.errors import InputError

_GOALS = {"fair": FAIR, "balanced": BALANCED}

# A point that misses a cut by less than this part of the box is in the set.
_ON_THE_BORDER = 1e-9


class _Set(Problem):
    """A problem whose goal is its user's choice."""

    def _private_state(self) -> State:
        return super()._private_state() | {"sense": self._sense}

    def _restore(self, private: State) -> None:
        self._sense = private["sense"]
        super()._restore(private)


class Polytope(_Set):
    """The points ``x = image @ z`` with ``A z <= b``, ``A_eq z = b_eq`` and ``x >= 0``.

    Entries may have any sign. Each variable lies between ``lower`` and ``upper``: one number for
    all or one each, where None is no limit. By default ``x = z``. The ``goal`` is "fair" (large
    prefix sums) or "balanced" (small suffix sums). A user of ``weight`` w counts as w equal users.

    A result's ``loads`` and ``prices`` have an entry for each row of ``A`` and then of ``A_eq``.
    """

    def __init__(
        self,
        A: Any = None,
        b: Any = None,
        *,
        A_eq: Any = None,
        b_eq: Any = None,
        lower: Any = 0.0,
        upper: Any = None,
        image: Any = None,
        goal: str = "fair",
        weight: Any = None,
    ) -> None:
        self._sense = _GOALS[checks.choice(goal, "goal", _GOALS)]
        rows, equations, variables = Axis("row"), Axis("row"), Axis("variable")
        users = variables if image is None else Axis("user")
        A, b = align(A, "A", rows, variables), align(b, "b", rows)
        A_eq, b_eq = align(A_eq, "A_eq", equations, variables), align(b_eq, "b_eq", equations)
        image, weight = align(image, "image", users, variables), align(weight, "weight", users)
        lower, upper = align(lower, "lower", variables), align(upper, "upper", variables)
        self._labels, self._matrix_labels = users.labels, labels_by_noun(variables)
        given = {"A": (A, rows), "A_eq": (A_eq, equations), "image": (image, users)}
        matrices = {
            name: _matrix(matrix, name, axis, variables)
            for name, (matrix, axis) in given.items()
            if matrix is not None
        }
        if not matrices:
            raise InputError("a polytope needs A, A_eq or image, to say how many variables it has")
        first = next(iter(matrices))
        self.n_variables = size = matrices[first].shape[1]
        for name, matrix in matrices.items():
            if matrix.shape[1] != size:
                raise InputError(f"{name} has {matrix.shape[1]} columns, but {first} has {size}")
        for name, side, values in (("A", "b", b), ("A_eq", "b_eq", b_eq)):
            if (name in matrices) != (values is not None):
                raise InputError(f"{name} and {side} go together: give both or neither")
        self.A, self.A_eq = (matrices.get(name, sp.csr_array((0, size))) for name in ("A", "A_eq"))
        self.b = _reals(() if b is None else b, "b", self.A.shape[0], rows.labels)
        self.b_eq = _reals(
            () if b_eq is None else b_eq, "b_eq", self.A_eq.shape[0], equations.labels
        )
        if rows.labels or equations.labels:
            numbers = range(len(self.b) + len(self.b_eq))
            own = rows.labels or numbers[: len(self.b)], equations.labels or numbers[len(self.b) :]
            self._matrix_labels = {**self._matrix_labels, "row": (*own[0], *own[1])}
        self.image = matrices.get("image", sp.eye_array(size, format="csr"))
        if 0 in self.image.shape:
            raise InputError("there are no users: the matrices have no columns, or image no rows")
        self.lower = _reals(lower, "lower", size, variables.labels, unlimited=-np.inf)
        self.upper = _reals(upper, "upper", size, variables.labels, unlimited=np.inf)
        _check_order(self.lower, self.upper, variables.labels)
        self.weight = user_weights(weight, self.image.shape[0], self._describe)
        self._freeze()

    def __repr__(self) -> str:
        rows = len(self.b) + len(self.b_eq)
        return f"Polytope({self.n_users} users, {self.n_variables} variables, {rows} rows)"


class ConvexSet(_Set):
    """The points x between ``lower`` and ``upper`` that a separation oracle accepts.

    ``separate(x)`` returns None if x is in the set. Otherwise it returns ``(a, b)`` such that
    ``a @ x > b``, while ``a @ y <= b`` for every y in the set. It must answer alike each time.
    ``upper`` has one entry per user. ``interior`` is a point well inside the set; without it the
    solve looks for one. A solve that has made ``max_cuts`` cuts ends with the bounds it has.
    ``goal`` and ``weight`` are as for `Polytope`.
    """

    def __init__(
        self,
        separate: Callable[[Floats], tuple[Any, float] | None],
        upper: Any,
        *,
        lower: Any = 0.0,
        interior: Any = None,
        goal: str = "fair",
        weight: Any = None,
        max_cuts: int = 2000,
    ) -> None:
        if not callable(separate):
            raise InputError(f"separate must be a function; got {type(separate).__name__}")
        self._sense = _GOALS[checks.choice(goal, "goal", _GOALS)]
        users = Axis("user")
        upper, lower = align(upper, "upper", users), align(lower, "lower", users)
        interior, weight = align(interior, "interior", users), align(weight, "weight", users)
        self.separate, self._labels = separate, users.labels
        self._matrix_labels = {"variable": users.labels} if users.labels else {}
        self.upper = checks.amounts(upper, "upper", labels=users.labels)
        self.n_variables = size = len(self.upper)
        if size == 0:
            raise InputError("there are no users: upper is empty")
        self.lower = checks.amounts(lower, "lower", size, labels=users.labels)
        _check_order(self.lower, self.upper, users.labels)
        self.weight = user_weights(weight, size, self._describe)
        self.max_cuts = checks.whole_number(max_cuts, "max_cuts", least=1)
        if interior is not None:
            interior = checks.amounts(interior, "interior", size, labels=users.labels)
        self.interior: Floats | None = interior
        if (point := self.interior) is not None:
            if (outside := np.flatnonzero((point < self.lower) | (point > self.upper))).size:
                user = label_at(users.labels, outside[0])
                raise InputError(f"interior[{user!r}] is not between lower and upper")
            if self._rejects(point):
                raise InputError("interior is not in the set: separate cuts it off")
        self._freeze()

    def _ask(self, x: Floats) -> tuple[Floats, float] | None:
        """The oracle's answer, checked."""
        answer = self.separate(x.copy())
        if answer is None:
            return None
        if not isinstance(answer, tuple | list) or len(answer) != 2 or np.ndim(answer[0]) != 1:
            raise InputError(f"separate must return None or a pair (a, b); got {answer!r}")
        normal = _reals(answer[0], "the a that separate returned", self.n_users, tiny=True)
        offset = float(_reals(answer[1], "the b that separate returned", 1, tiny=True)[0])
        if normal @ x - offset < -self._slack(normal):
            raise InputError(f"separate returned a cut that {x} satisfies; it needs a @ x > b")
        return normal, offset

    def _rejects(self, x: Floats) -> bool:
        cut = self._ask(x)
        return cut is not None and bool(cut[0] @ x - cut[1] > self._slack(cut[0]))

    def _slack(self, normal: Floats) -> float:
        return _ON_THE_BORDER * float(np.abs(normal) @ self.upper)

    def __repr__(self) -> str:
        return f"ConvexSet({self.n_users} users)"


def _matrix(matrix: Any, name: str, rows: Axis, columns: Axis) -> sp.csr_array[np.float64]:
    checked = checks.real_matrix(matrix, name)
    place = checks.entry_place(checked, name, rows.labels, columns.labels)
    checks.reject_faults(np.abs(checked.data), place)
    checked.eliminate_zeros()
    return checked


def _reals(
    values: Any,
    name: str,
    size: int,
    labels: Labels | None = None,
    *,
    unlimited: float | None = None,
    tiny: bool = False,
) -> Floats:
    """``size`` numbers of any sign, or one for all. None stands for ``unlimited``, if given."""
    if unlimited is not None and (values is None or isinstance(values, list | tuple)):
        values = unlimited if values is None else [unlimited if v is None else v for v in values]
    try:
        raw = np.asarray(values)
        if raw.dtype.kind not in "biufO" or raw.ndim > 1 or np.ma.is_masked(values):
            raise TypeError
        vector = raw.astype(np.float64) if raw.ndim else np.full(size, float(raw))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or a flat sequence of numbers") from None
    if len(vector) != size:
        raise InputError(f"{name} has {len(vector)} entries, but {size} are needed")
    sizes = np.abs(vector)
    sizes[(vector == unlimited) | (tiny & (sizes < 1))] = 0
    checks.reject_faults(sizes, lambda index: f"the size of {name}[{label_at(labels, index)!r}]")
    return vector


def _check_order(lower: Floats, upper: Floats, labels: Labels | None) -> None:
    if (crossed := np.flatnonzero(lower > upper)).size:
        k, at = crossed[0], repr(label_at(labels, crossed[0]))
        raise InputError(
            f"the set is empty: lower[{at}] is {lower[k]:g}, but upper[{at}] {upper[k]:g}"
        )
