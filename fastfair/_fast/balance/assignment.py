"""An assignment, prepared for the search for balance. Its iterates are always feasible."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats, Longs
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels import job_sweeps
from fastfair._fast.balance.model import (
    Dual,
    Epoch,
    EpochResult,
    Iterate,
    Primal,
    nonzero,
    round_work,
    spread,
)
from fastfair._problems.assignment import Assignment
from fastfair._results.witnesses import Amounts, Prices

_NO_ROWS, _NO_HOMES = np.zeros(0), np.zeros(0, np.int64)


class AssignmentModel:
    """See `BalanceModel`. The variables are the jobs' shares, one for each stored time.

    With a ``home`` entry for each job, each unit of load on another entry costs 1. Jobs
    without one come last.
    """

    def __init__(self, problem: Assignment, home: Longs = _NO_HOMES) -> None:
        times = problem.times
        self.problem, self.background = problem, problem.background
        self.weight = problem.weight.copy()
        self.n_variables = times.nnz
        self.round_work = round_work(params.JOB_ENTRY_WORK * times.nnz, times.shape)
        self._jobs, self._home = job_sweeps.job_times(times), home

    def start(self, least_total: bool) -> EpochResult:
        x = self.background.copy()
        chosen = job_sweeps.place_greedily(self._jobs, self.weight, least_total, x)
        return self.resume(Primal(Amounts(chosen, np.ones(len(chosen))), x))

    def at_home(self) -> Primal:
        """Each job at its home. Those that have none then go where they end the least busy."""
        chosen, first = self._home.copy(), np.count_nonzero(self._home >= 0)
        x = self.problem._loads(chosen[:first])
        rest = self._jobs._replace(start=self._jobs.start[first:])
        chosen[first:] = job_sweeps.place_greedily(rest, self.weight, False, x)
        return Primal(Amounts(chosen, np.ones(len(chosen))), x)

    def resume(self, primal: Primal) -> EpochResult:
        price = np.ones(len(self.weight))
        iterate = Iterate(*primal, _NO_ROWS, price, _NO_ROWS)
        return EpochResult(iterate, primal, self.dual(price), 1)

    def advance(self, iterate: Iterate, epoch: Epoch) -> EpochResult:
        share, lag = spread(iterate.z, self.n_variables), np.zeros(self.n_variables)
        machines = epoch.machines(iterate)
        choices = np.empty(len(self.weight), job_sweeps.Choice.dtype)
        shares = job_sweeps.Shares(self._jobs, share, lag, choices, self._home)
        done = job_sweeps.run_rounds(shares, machines, epoch.goal, epoch.params)
        counted = done - epoch.params.warm_up
        price, lag_weight = machines.price, 0.0
        if done == epoch.params.rounds:
            price, lag_weight = machines.price_sum / counted, 1 / counted
        x, clean_x = self.background.copy(), self.background.copy()
        z = job_sweeps.whole_jobs(self._jobs, share, lag, lag_weight, x)
        clean = job_sweeps.without_dust(self._jobs, *z, epoch.dust, clean_x)
        iterate = Iterate(Amounts(*z), x, _NO_ROWS, price, _NO_ROWS)
        dual = self.dual(np.maximum(price, epoch.min_price))
        return EpochResult(iterate, Primal(Amounts(*clean), clean_x), dual, done)

    def dual(self, price: Floats) -> Dual:
        return Dual(price, _NO_ROWS, job_sweeps.cheapest_total(self._jobs, price))

    def lowered(self, dual: Dual) -> Dual:
        return dual._replace(price=job_sweeps.needed_prices(self._jobs, dual.price))

    def primal_of(self, z: Floats) -> Primal:
        shares = nonzero(z)
        return Primal(shares, self.problem._loads(shares.index, shares.value))

    def polish(self, primal: Primal) -> Primal:
        return primal

    def allocation(self, primal: Primal) -> Amounts:
        return primal.z

    def prices(self, dual: Dual) -> Prices:
        return Prices(np.zeros(0), dual.price)
