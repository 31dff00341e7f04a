"""What the search for balance asks of a covering or an assignment problem."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple, Protocol

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels.prices import LoadGoal, Machines, MachineState
from fastfair._fast.balance.kernels.sweeps import EpochParams
from fastfair._problems.assignment import Assignment
from fastfair._problems.covering import Covering
from fastfair._results.witnesses import Amounts, Prices


class Iterate(NamedTuple):
    """Variables, their loads and cover, and prices for machines and rows. None need be feasible."""

    z: Amounts
    x: Floats
    covered: Floats
    price: Floats
    row_price: Floats


class Primal(NamedTuple):
    """Feasible variables and their loads."""

    z: Amounts
    x: Floats


class Dual(NamedTuple):
    """Prices which prove that ``price · (x − background) >= total`` for all feasible loads."""

    price: Floats
    row_price: Floats
    total: float


class Epoch(NamedTuple):
    """The settings for a run of rounds. Parts that together do less than ``dust`` are dropped."""

    goal: LoadGoal
    params: EpochParams
    weight: Floats
    sharpness: float
    offset: float
    min_price: Floats
    dust: float

    def machines(self, iterate: Iterate) -> Machines:
        """The machines at the start."""
        state, sums = np.zeros(len(self.weight), MachineState.dtype), np.zeros(len(self.weight))
        state["load"] = iterate.x
        return Machines(self.weight, iterate.price.copy(), sums, state, self.sharpness, self.offset)


class EpochResult(NamedTuple):
    """An epoch's mean iterate, the feasible pair made from it, and the rounds done."""

    iterate: Iterate
    primal: Primal
    dual: Dual
    rounds: int

    def is_finite(self) -> bool:
        """An epoch that overflowed proves nothing, and its allocation need not be feasible."""
        parts = *self.iterate[1:], self.primal.x, *self.dual
        return all(np.isfinite(part).all() for part in parts)


class BalanceModel(Protocol):
    """One problem's way to move load between machines. It changes none of its arguments."""

    weight: Floats
    background: Floats
    n_variables: int
    round_work: float

    @property
    def problem(self) -> Assignment | Covering: ...

    def start(self, least_total: bool) -> EpochResult:
        """A first guess at the least makespan or the least total, at equal machine prices."""

    def resume(self, primal: Primal) -> EpochResult:
        """A start from this allocation, at equal machine prices."""

    def advance(self, iterate: Iterate, epoch: Epoch) -> EpochResult:
        """Run an epoch."""

    def lowered(self, dual: Dual) -> Dual:
        """The same total, with no machine's price higher than that takes."""

    def primal_of(self, z: Floats) -> Primal:
        """Feasible variables, from the form in which the problem states them."""

    def polish(self, primal: Primal) -> Primal:
        """Remove load that serves nothing."""

    def allocation(self, primal: Primal) -> Amounts:
        """The variables as the problem states them."""

    def prices(self, dual: Dual) -> Prices:
        """The prices as the problem states them."""


def round_work(entry_work: float, shape: tuple[int, ...]) -> float:
    return entry_work + params.LINE_WORK * sum(shape) + params.ROUND_WORK


def dot(first: Floats, second: Floats) -> float:
    """Not BLAS, whose own threads would spin on the cores that the tasks need."""
    return float(np.einsum("i,i", first, second))


def nonzero(z: Floats) -> Amounts:
    index = np.flatnonzero(z > 0)
    return Amounts(index, z[index])


def spread(z: Amounts, n_variables: int) -> Floats:
    """All variables, zeros included."""
    dense = np.zeros(n_variables)
    dense[z.index] = z.value
    return dense


def mean_iterate(iterates: Sequence[Iterate], n_variables: int) -> Iterate:
    """The mean, part by part."""
    z = np.zeros(n_variables)
    for iterate in iterates:
        z[iterate.z.index] += iterate.z.value / len(iterates)
    parts = zip(*(iterate[1:] for iterate in iterates), strict=True)
    return Iterate(nonzero(z), *(reduce(np.add, part) / len(iterates) for part in parts))
