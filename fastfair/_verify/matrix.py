"""Rechecks variables and prices against a packing, covering or assignment problem."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from fastfair._core.arrays import Bools, Floats
from fastfair._problems.assignment import Assignment
from fastfair._problems.covering import Covering
from fastfair._problems.packing import Packing
from fastfair._results.witnesses import Allocation, Amounts, Prices
from fastfair._verify import basics
from fastfair._verify.basics import FEASIBILITY, insist, insist_all
from fastfair.errors import VerificationError


def variables(amounts: Allocation, size: int, name: str, *, signed: bool = False) -> Floats:
    """All the variables of a matrix problem."""
    if not isinstance(amounts, Amounts):
        raise VerificationError(f"{name} has no variables")
    count = len(amounts.value)
    index = basics.positions(amounts.index, count, 0, size, f"{name}'s variable numbers")
    insist(np.bincount(index).max(initial=0) <= 1, f"{name} lists a variable twice")
    z = np.zeros(size)
    z[index] = basics.vector(amounts.value, count, f"{name}'s variables", signed=signed)
    return z


def most_profit(problem: Covering, row: Floats, machine: Floats, counted: Bools) -> float:
    """The most that some variables can earn above their cost. It must be finite."""
    earned, paid = np.asarray(problem.A.T @ row), np.asarray(problem.load.T @ machine)
    profit = np.maximum(earned - paid * (1 + FEASIBILITY), 0) * counted
    insist_all(
        np.isfinite(profit) & ((profit == 0) | np.isfinite(problem.upper)),
        lambda k: (
            f"at a witness's prices, {problem._name('variable', k)} earns {earned[k]:.12g} "
            f"but costs only {paid[k]:.12g}"
        ),
    )
    return float(profit[profit > 0] @ problem.upper[profit > 0])


class _MatrixChecker:
    def __init__(self, n_users: int, n_variables: int) -> None:
        self.n_variables = n_variables
        self.reachable: Bools = np.ones(n_users, np.bool_)
        self.demand: Floats = np.full(n_users, np.inf)

    def measure(self, allocation: Allocation, name: str) -> Floats:
        return self.evaluate(variables(allocation, self.n_variables, name), name)[0]

    def check_answer(self, allocation: Allocation, x: Any, loads: Any) -> Floats:
        name = "the allocation"
        true_x, true_loads = self.evaluate(variables(allocation, self.n_variables, name), name)
        basics.insist_equal(x, true_x, "x")
        basics.insist_equal(loads, true_loads, "loads")
        return true_x

    def evaluate(self, z: Floats, name: str) -> tuple[Floats, Floats]:
        """``x`` and ``loads``, if the variables are feasible."""
        raise NotImplementedError


class PackingChecker(_MatrixChecker):
    def __init__(self, problem: Packing) -> None:
        super().__init__(problem.n_users, problem.n_variables)
        self.problem, self.demand, self.room = problem, problem.demand, problem.b
        self.blocked = problem.A.T @ (problem.b == 0).astype(np.float64) > 0
        self.reachable = problem.utility @ (~self.blocked).astype(np.float64) > 0

    def unit_costs(self, prices: Prices) -> tuple[Floats, float]:
        problem = self.problem
        price = basics.vector(prices.row, len(problem.b), "a witness's row prices")
        column_cost = np.where(self.blocked, np.inf, np.asarray(problem.A.T @ price))
        serves = problem.utility.tocoo()
        cost = np.full(problem.n_users, np.inf)
        np.minimum.at(cost, serves.row, column_cost[serves.col] / serves.data)
        return cost, basics.price_of(self.room, price, "row")

    def evaluate(self, z: Floats, name: str) -> tuple[Floats, Floats]:
        x, used = np.asarray(self.problem.utility @ z), np.asarray(self.problem.A @ z)
        b, row = self.problem.b, partial(self.problem._name, "row")
        insist_all(
            used <= b * (1 + FEASIBILITY),
            lambda k: f"{name} uses {used[k]:.12g} of {row(k)}, which has {b[k]:.12g}",
        )
        basics.insist_within_demand(x, self.demand, name, self.problem._describe)
        return x, used


class CoveringChecker(_MatrixChecker):
    def __init__(self, problem: Covering) -> None:
        super().__init__(problem.n_users, problem.n_variables)
        self.problem = problem

    def unit_costs(self, prices: Prices) -> tuple[Floats, float]:
        problem = self.problem
        row = basics.vector(prices.row, len(problem.b), "a witness's row prices")
        machine = basics.vector(prices.user, problem.n_users, "a witness's machine prices")
        profit = most_profit(problem, row, machine, np.ones(problem.n_variables, np.bool_))
        return machine, float(row @ problem.b - profit + machine @ problem.background)

    def evaluate(self, z: Floats, name: str) -> tuple[Floats, Floats]:
        upper, variable = self.problem.upper, partial(self.problem._name, "variable")
        insist_all(
            z <= upper * (1 + FEASIBILITY),
            lambda k: f"{name} sets {variable(k)} to {z[k]:.12g}, above its bound {upper[k]:.12g}",
        )
        covered, b = np.asarray(self.problem.A @ z), self.problem.b
        row = partial(self.problem._name, "row")
        insist_all(
            covered >= b * (1 - FEASIBILITY),
            lambda k: f"{name} covers {covered[k]:.12g} of {row(k)}, which needs {b[k]:.12g}",
        )
        return np.asarray(self.problem.load @ z) + self.problem.background, covered


class AssignmentChecker(_MatrixChecker):
    def __init__(self, problem: Assignment) -> None:
        super().__init__(problem.n_users, problem.n_variables)
        self.times, self.background = problem.times, problem.background
        self.job = partial(problem._name, "job")

    def unit_costs(self, prices: Prices) -> tuple[Floats, float]:
        times = self.times
        machine = basics.vector(prices.user, times.shape[1], "a witness's machine prices")
        cheapest = np.minimum.reduceat(times.data * machine[times.indices], times.indptr[:-1])
        return machine, float(cheapest.sum() + machine @ self.background)

    def evaluate(self, z: Floats, name: str) -> tuple[Floats, Floats]:
        times = self.times
        placed = np.add.reduceat(z, times.indptr[:-1])
        insist_all(
            np.abs(placed - 1) <= FEASIBILITY,
            lambda k: f"{name} places {placed[k]:.12g} of {self.job(k)}, not all of it once",
        )
        x = np.bincount(times.indices, times.data * z, times.shape[1]) + self.background
        return x, x
