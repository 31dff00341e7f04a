"""What every part of the recheck shares: tolerances and the way that it fails."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from fastfair._core.arrays import Bools, Floats
from fastfair._results.witnesses import Allocation, Prices
from fastfair.errors import VerificationError

# Both are relative.
FEASIBILITY = 1e-9
BOUNDS = 1e-7


class Checker(Protocol):
    """One problem, read afresh from the data that its user gave."""

    reachable: Bools
    demand: Floats

    def measure(self, allocation: Allocation, name: str) -> Floats:
        """The ``x`` of an allocation, which must be feasible."""

    def check_answer(self, allocation: Allocation, x: Any, loads: Any) -> Floats:
        """As `measure`, for the answer, which must also agree with the reported x and loads."""

    def unit_costs(self, prices: Prices) -> tuple[Floats, float]:
        """(d, D) with d·x <= D for every feasible x; in a balanced problem, d·x >= D."""


def insist(holds: Any, failure: str) -> None:
    """Conditions are stated positively, so that a NaN fails them."""
    if not holds:
        raise VerificationError(failure)


def insist_all(holds: Bools, failure: Callable[[int], str]) -> None:
    """Fail with the words for the first entry that is false."""
    if not holds.all():
        raise VerificationError(failure(int(np.argmin(holds))))


def vector(values: Any, size: int, name: str, *, signed: bool = False) -> Floats:
    """``size`` finite numbers, none negative unless ``signed``."""
    array = np.asarray(values)
    insist(array.dtype.kind in "fiu", f"{name} is not an array of numbers")
    insist(array.shape == (size,), f"{name} has shape {array.shape}, but {size} entries are needed")
    fine = np.isfinite(array) & (signed | (array >= 0))
    insist_all(fine, lambda k: f"entry {k} of {name} is {array[k]:g}")
    return array.astype(np.float64, copy=False)


def positions(values: Any, size: int, least: int, beyond: Any, name: str) -> Any:
    """``size`` whole numbers from ``least`` up to, but without, ``beyond``."""
    array = np.asarray(values)
    insist(array.dtype.kind in "iu" and array.shape == (size,), f"{name} is malformed")
    insist_all((array >= least) & (array < beyond), lambda k: f"entry {k} of {name} is {array[k]}")
    return array


def insist_equal(claimed: Any, true: Floats, name: str, scale: Floats | None = None) -> None:
    """A reported vector must be the one that the witnesses give, relative to ``scale``."""
    values = vector(claimed, len(true), name, signed=scale is not None)
    close = np.abs(values - true) <= FEASIBILITY * (np.abs(true) if scale is None else scale)
    insist_all(close, lambda k: f"{name}[{k}] is {values[k]:.12g}; the proof gives {true[k]:.12g}")


def insist_within_demand(x: Floats, demand: Floats, name: str, who: Callable[[int], str]) -> None:
    insist_all(
        x <= demand * (1 + FEASIBILITY),
        lambda k: f"{name} gives {who(k)} {x[k]:.12g}, above its demand of {demand[k]:.12g}",
    )


def price_of(amount: Floats, price: Floats, what: str) -> float:
    """The price of all of ``amount``. What is unlimited must be free."""
    insist_all(np.isfinite(amount) | (price == 0), lambda k: f"{what} {k} is unlimited, yet priced")
    return float(price[price > 0] @ amount[price > 0])
