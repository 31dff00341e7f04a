"""What is proven for each class of a problem with a policy."""

from __future__ import annotations

from dataclasses import dataclass

from fastfair._core.arrays import Longs
from fastfair._core.stored import Stored


@dataclass(frozen=True, eq=False, repr=False)
class PriorityClass(Stored):
    """The ``users`` of one ``priority``, with a result's bounds for them alone.

    The bounds hold among all allocations that give the higher classes their rates, on any routes,
    and everybody its minimum. They leave out the ``starved`` users, who get only their minimum:
    those promises fill a cut in their way. ``forgone`` is the most that any could get above it,
    which is 0 unless the result was saved in format version 2.
    """

    priority: int
    users: Longs
    alpha: float | None
    alpha_lower: float | None
    gap: float
    starved: Longs
    forgone: float

    def __repr__(self) -> str:
        proof = f"gap={self.gap:.2%}" if self.alpha is None else f"alpha={self.alpha:.5g}"
        starved = f", {len(self.starved)} starved" if len(self.starved) else ""
        return f"PriorityClass({self.priority}, {proof}, {len(self.users)} users{starved})"
