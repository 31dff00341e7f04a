"""An assignment, prepared for the search for balance. Its iterates are always feasible."""

from __future__ import annotations

import numpy as np

from fastfair._core.arrays import Floats
from fastfair._fast.balance import params
from fastfair._fast.balance.kernels import job_sweeps
from fastfair._fast.balance.model import (
    Dual,
    Epoch,
    EpochResult,
    Iterate,
    Primal,
    round_work,
    spread,
)
from fastfair._problems.assignment import Assignment
from fastfair._results.witnesses import Amounts, Prices

_NO_ROWS = np.zeros(0)


class AssignmentModel:
    """See `BalanceModel`. The variables are the jobs' shares, one for each stored time."""

    def __init__(self, problem: Assignment) -> None:
        times = problem.times
        self.weight = problem.weight.copy()
        self.n_variables = times.nnz
        self.round_work = round_work(params.JOB_ENTRY_WORK * times.nnz, times.shape)
        self._jobs = job_sweeps.JobTimes(
            times.indptr.astype(np.uint64), times.indices.astype(np.uint32), times.data.copy()
        )

    def start(self, least_total: bool) -> EpochResult:
        x = np.zeros(len(self.weight))
        chosen = job_sweeps.place_greedily(self._jobs, self.weight, least_total, x)
        price = np.ones(len(x))
        return self._outcome(Primal(Amounts(chosen, np.ones(len(chosen))), x), price, price, 1)

    def advance(self, iterate: Iterate, epoch: Epoch) -> EpochResult:
        share, lag = spread(iterate.z, self.n_variables), np.zeros(self.n_variables)
        machines = epoch.machines(iterate, self.weight)
        choices = np.empty(len(self.weight), job_sweeps.Choice.dtype)
        shares = job_sweeps.Shares(self._jobs, share, lag, choices)
        done = job_sweeps.run_rounds(shares, machines, epoch.goal, epoch.params)
        counted = done - epoch.params.warm_up
        price, lag_weight = machines.price, 0.0
        if done == epoch.params.rounds:
            price, lag_weight = machines.price_sum / counted, 1 / counted
        x = np.zeros(len(self.weight))
        z = Amounts(*job_sweeps.whole_jobs(self._jobs, share, lag, lag_weight, x))
        return self._outcome(Primal(z, x), price, np.maximum(price, epoch.min_price), done)

    def _outcome(self, primal: Primal, price: Floats, proving: Floats, rounds: int) -> EpochResult:
        dual = Dual(proving, _NO_ROWS, job_sweeps.cheapest_total(self._jobs, proving))
        return EpochResult(Iterate(*primal, _NO_ROWS, price, _NO_ROWS), primal, dual, rounds)

    def polish(self, primal: Primal) -> Primal:
        return primal

    def allocation(self, primal: Primal) -> Amounts:
        return primal.z

    def prices(self, dual: Dual) -> Prices:
        return Prices(np.zeros(0), dual.price)

    def loads(self, primal: Primal) -> Floats:
        return primal.x.copy()
