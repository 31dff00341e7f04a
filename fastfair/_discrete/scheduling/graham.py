"""Graham's rule: each job goes to the machine that is lightest when it arrives."""

from __future__ import annotations

import heapq

import numpy as np

from fastfair._core.arrays import Floats, Ints
from fastfair._core.checks import amount
from fastfair._core.stored import State, Stored
from fastfair._discrete.scheduling import params
from fastfair._discrete.scheduling.jobs import machine_count
from fastfair._discrete.scheduling.list_kernels import send_in_turn, send_to_lightest
from fastfair._discrete.scheduling.load_bounds import poured_bound, worst_ratio


def graham(sizes: Floats, loads: Floats) -> Ints:
    """Each job's machine, taking the jobs in the order given. Adds them to ``loads``."""
    machine = np.empty(len(sizes), np.int32)
    done, by_tree = 0, max(params.TREE_LAYERS * len(loads), params.LEAST_BY_TREE)
    # The tree takes the first jobs, and twice as many each time that the queue gives up.
    while done < len(sizes):
        batch = slice(done, done + min(by_tree, params.JOBS_PER_CALL))
        send_to_lightest(sizes[batch], loads, machine[batch])
        done, by_tree = batch.stop, 2 * by_tree
        while done < len(sizes):
            batch = slice(done, done + params.JOBS_PER_CALL)
            queue = np.argsort(loads, kind="stable")
            done += send_in_turn(sizes[batch], loads, queue, machine[batch])
            if done < batch.stop:
                break
    return machine


class OnlineScheduler(Stored):
    """Places jobs on identical machines one at a time, by Graham's rule.

    After every job the loads are (2 − 1/m)-balanced against the best schedule in hindsight
    (section 3.4.2 of the paper). A job takes O(log m) time, and memory stays O(m).
    """

    def __init__(self, machines: int) -> None:
        self._lightest = [(0.0, machine) for machine in range(machine_count(machines))]
        self._largest: list[float] = []  # a heap of the m largest sizes: all that the proof needs
        self._others = 0.0
        self._jobs = 0

    def _private_state(self) -> State:
        return {
            name: getattr(self, f"_{name}") for name in ("lightest", "largest", "others", "jobs")
        }

    def _restore(self, private: State) -> None:
        vars(self).update({f"_{name}": value for name, value in private.items()})

    def add(self, size: float) -> int:
        """Place one job, and return its machine."""
        size = amount(size, "size")
        load, machine = self._lightest[0]
        heapq.heapreplace(self._lightest, (load + size, machine))
        if len(self._largest) < len(self._lightest):
            heapq.heappush(self._largest, size)
        else:
            self._others += heapq.heappushpop(self._largest, size)
        self._jobs += 1
        return machine

    @property
    def loads(self) -> Floats:
        """Each machine's total so far."""
        loads, machines = zip(*self._lightest, strict=True)
        return np.bincount(machines, loads).astype(np.float64, copy=False)

    @property
    def alpha(self) -> float:
        """Proven: the k busiest machines carry at most this times the least possible, for all k."""
        largest = np.sort(self._largest)[::-1]
        return worst_ratio(self.loads, poured_bound(largest, self._others, len(self._lightest)))

    def __repr__(self) -> str:
        machines = len(self._lightest)
        return f"<OnlineScheduler: {self._jobs:,} jobs on {machines:,} machines>"
