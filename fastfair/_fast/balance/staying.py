"""Stay put: the allocation that moves the least load from an earlier one, and keeps to a limit.

The rounds are those of every search, but a unit of moved load costs 1, and prices begin at 0. So
load moves only where a machine's price has had to rise above that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from fastfair._control.control import Control
from fastfair._control.stopping import Standing, run_until
from fastfair._core.arrays import Floats, Longs
from fastfair._core.ragged import offsets
from fastfair._fast.balance import params
from fastfair._fast.balance.assignment import AssignmentModel
from fastfair._fast.balance.covering import SharedMachinesModel
from fastfair._fast.balance.kernels.prices import LoadGoal
from fastfair._fast.balance.kernels.sweeps import EpochParams
from fastfair._fast.balance.model import BalanceModel, Epoch, Primal, dot, spread
from fastfair._jit.random import next_seed
from fastfair._problems.assignment import Assignment
from fastfair._problems.covering import Covering

_HALVINGS = 12


class Limit(NamedTuple):
    """Loads that pass ``allows``. The rounds aim a little within that, at the ``goal``."""

    allows: Callable[[Floats], bool]
    goal: LoadGoal
    weight: Floats


class Point(NamedTuple):
    """Feasible variables, as the problem states them, and their loads."""

    z: Floats
    x: Floats


class Staying:
    """``anchor`` holds earlier variables, which may lack some work. ``first`` completes them."""

    def __init__(self, problem: Assignment | Covering, anchor: Floats, seed: int) -> None:
        self._anchor, self._seed, self._variable = anchor, seed, None
        self._model: BalanceModel
        if isinstance(problem, Assignment):
            pieces, home, self._variable, self._part = _pieces(problem, anchor)
            self._model, self._size = AssignmentModel(pieces, home), problem.times.data
            self._start = self._model.at_home()
        else:
            self._model, self._size = SharedMachinesModel(problem, anchor), problem.load.sum(axis=0)
            self._start = self._model.completed(anchor)
        self.first = self._point(self._start)

    def nearest(self, limit: Limit, fresh: Point, eps: float, control: Control) -> Point:
        """``fresh`` keeps to the limit, and the answer is blended with it if the rounds fail to."""
        if limit.allows(self.first.x):
            return self.first
        self._latest = self.first
        self._best: Point | None = None
        run_until(control, eps, self._epochs(limit, eps, control), report=False)
        blend = _nearest_between(self._latest, fresh, limit)
        return min(filter(None, (self._best, blend)), key=self._moved)

    def _epochs(self, limit: Limit, eps: float, control: Control) -> Iterator[Standing]:
        model, rounds = self._model, params.FIRST_EPOCH
        iterate = model.resume(self._start).iterate
        iterate = iterate._replace(price=0 * iterate.price, row_price=0 * iterate.row_price)
        no_floor, dust = np.zeros(len(limit.weight)), params.SPARED_SHARE * eps
        for stage in range(params.STAYING_EPOCHS):
            yield Standing(1.0, stage=stage)
            self._seed = next_seed(self._seed)
            settings = EpochParams(
                rounds, rounds // 2, params.STAYING_MARGIN, self._seed, control.stop
            )
            offset = params.STAYING_OFFSET + params.MACHINE_OFFSET * float(iterate.price.mean())
            sharpness = params.STAYING_SHARPNESS
            epoch = Epoch(limit.goal, settings, limit.weight, sharpness, offset, no_floor, dust)
            try:
                job = partial(model.advance, iterate, epoch)
                (result,) = control.run([job], rounds * model.round_work)
            except KeyboardInterrupt:
                if not control.interrupted:
                    raise
                return
            control.rounds += result.rounds
            if not result.is_finite():
                return
            iterate, self._latest = result.iterate, self._point(result.primal)
            rounds = min(int(rounds * (1 + params.EPOCH_GROWTH)), params.LONGEST_EPOCH)
            if limit.allows(self._latest.x):
                found = _nearest_between(self.first, self._latest, limit)
                least = np.inf if self._best is None else self._moved(self._best)
                self._best = found if self._moved(found) < least else self._best
                if self._moved(found) >= params.STAYING_GAIN * least:
                    return

    def _point(self, primal: Primal) -> Point:
        z = self._model.allocation(primal)
        if self._variable is None:
            return Point(spread(z, len(self._anchor)), primal.x)
        shares = np.bincount(
            self._variable[z.index], z.value * self._part[z.index], len(self._anchor)
        )
        return Point(shares.astype(np.float64, copy=False), primal.x)

    def _moved(self, point: Point) -> float:
        return dot(self._size, np.maximum(point.z - self._anchor, 0))


def _nearest_between(near: Point, allowed: Point, limit: Limit) -> Point:
    """The blend of the two that is nearest to the first, and keeps to the limit."""
    low, high = 0.0, 0.0 if limit.allows(near.x) else 1.0
    for _ in range(_HALVINGS if high else 0):
        middle = (low + high) / 2
        fits = limit.allows(near.x + middle * (allowed.x - near.x))
        low, high = (low, middle) if fits else (middle, high)
    if high in (0, 1):
        return allowed if high else near
    return Point(
        *(first + high * (last - first) for first, last in zip(near, allowed, strict=True))
    )


def _pieces(problem: Assignment, anchor: Floats) -> tuple[Assignment, Longs, Longs, Floats]:
    """Each earlier share as a job of its own, and likewise what a job lacks, which has no home.

    Also returns the pieces' homes, and for each of their entries, its original and part of that.
    """
    times, held = problem.times, np.flatnonzero(anchor)
    lacking = 1 - np.add.reduceat(anchor, times.indptr[:-1])
    homeless = np.flatnonzero(lacking > params.ROUNDING)
    job = np.append(problem._job_of(held), homeless)
    count = np.diff(times.indptr)[job]
    start = offsets(count)
    shift = times.indptr[job] - start[:-1]
    variable = np.arange(start[-1]) + np.repeat(shift, count)
    part = np.repeat(np.append(anchor[held], lacking[homeless]), count)
    entries = times.data[variable] * part, times.indices[variable], start
    piece_times = sp.csr_array(entries, shape=(len(job), times.shape[1]))
    pieces = Assignment._unchecked(piece_times, problem.weight, problem.background)
    return pieces, np.append(held - shift[: len(held)], np.full(len(homeless), -1)), variable, part
