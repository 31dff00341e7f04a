"""The solvers that fastfair is measured against.

Each peer takes a problem, a tolerance and a time limit. It returns the seconds that it needed to
prove that tolerance, or None if the time ran out. It runs warm, in a process of its own, because
OR-Tools and highspy cannot share one and because a process can always be stopped.
"""

import os
import pickle
import subprocess
import sys
import time

import numba
import numpy as np
import scipy.sparse as sp

import fastfair as ff
from fastfair._control.control import Control
from fastfair._exact.lp import FAILED, OPTIMAL, Solution
from fastfair._exact.method import solve_exact, solve_with

# A solver that overruns its limit is killed after this many more seconds.
GRACE = 5.0
# PDLP is tried at each accuracy until one proves the tolerance. Only that try is timed.
PDLP_ACCURACIES = (1e-4, 1e-6, 1e-8)
PHASES_PER_BOUND = 10


def highs_simplex(problem, tolerance, time_limit):
    """HiGHS's dual simplex, warm-started, over the levels that the tolerance needs."""
    return _in_a_process(_highs, problem, tolerance, time_limit, "simplex")


def highs_ipm(problem, tolerance, time_limit):
    """HiGHS's interior point method over the same levels, without crossover."""
    return _in_a_process(_highs, problem, tolerance, time_limit, "ipm")


def pdlp(problem, tolerance, time_limit):
    """OR-Tools' PDLP, warm-started, over the same levels."""
    return _in_a_process(_pdlp, problem, tolerance, time_limit)


def garg_konemann(problem, tolerance, time_limit):
    """Textbook Garg–Könemann for the largest least x/weight of a freely routed flow."""
    if len(problem._paths.restricted) or np.isfinite(problem.demand).any():
        raise ValueError("the Garg–Könemann peer takes no given paths and no demands")
    if not (problem._reachable.all() and np.isfinite(problem.capacity).all()):
        raise ValueError("the Garg–Könemann peer needs reachable users and finite capacities")
    return _in_a_process(_garg_konemann, problem, tolerance, time_limit)


def _in_a_process(peer, problem, tolerance, time_limit, *options):
    command = [sys.executable, "-P", __file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        try:
            pickle.dump((peer.__name__, problem, tolerance, time_limit, options), child.stdin)
            child.stdin.flush()
            child.stdout.readline()
            tries = len(PDLP_ACCURACIES) if peer is _pdlp else 1
            answer = child.communicate(timeout=tries * time_limit + GRACE)[0]
        except subprocess.TimeoutExpired:
            return None
        finally:
            child.kill()
    if child.returncode:
        raise RuntimeError(f"the peer {peer.__name__[1:]} failed with status {child.returncode}")
    seconds = float(answer)
    return seconds if seconds <= time_limit else None


def _serve():
    name, problem, tolerance, time_limit, options = pickle.load(sys.stdin.buffer)
    # Solvers' own messages must not mix with the answer.
    with os.fdopen(os.dup(1), "w", buffering=1) as answers:
        os.dup2(2, 1)
        peer = globals()[name]
        peer(ff.Flow.from_arrays([0, 1], [1, 2], 1, [0, 0, 1], [2, 1, 2]), 0.1, 60, *options)
        print("warm", file=answers)
        print(peer(problem, tolerance, time_limit, *options), file=answers)


class _Proven(Exception):
    """Ends a solve at its proof: a peer is not charged for making the answer efficient."""


def _time_to_proof(solve, tolerance):
    """Seconds; inf if the time ran out, and None if the solver was too inaccurate."""

    def watch(state):
        if state.gap <= tolerance:
            raise _Proven

    start = time.perf_counter()
    try:
        status = solve(watch).status
    except _Proven:
        status = "converged"
    return {"converged": time.perf_counter() - start, "time_limit": np.inf}.get(status)


def _highs(problem, tolerance, time_limit, lp_solver):
    options = {"tolerance": tolerance, "lp_solver": lp_solver}
    seconds = _time_to_proof(
        lambda watch: solve_exact(problem, control=Control(time_limit, callback=watch), **options),
        tolerance,
    )
    if seconds is None:
        raise RuntimeError("HiGHS stalled short of the tolerance")
    return seconds


def _pdlp(problem, tolerance, time_limit):
    for accuracy in PDLP_ACCURACIES:

        def solve(watch, accuracy=accuracy):
            control = Control(time_limit, callback=watch)
            return solve_with(
                problem,
                lambda dense: _Pdlp(control, accuracy, time_limit, dense),
                control,
                tolerance,
            )

        if (seconds := _time_to_proof(solve, tolerance)) is not None:
            return seconds
    raise RuntimeError("PDLP stalled short of the tolerance")


class _Pdlp:
    """The exact method's `Lp` on PDLP. Levels are solved two at a time, and the ladder alone."""

    def __init__(self, control, accuracy, time_limit, alone):
        self.control, self.accuracy, self.time_limit = control, accuracy, time_limit
        self.threads = os.cpu_count() if alone else max(1, os.cpu_count() // 2)
        self.matrix = sp.csc_array((0, 0))
        self.cost, self.rows, self.columns = np.zeros(0), np.zeros((2, 0)), np.zeros((2, 0))
        self.last = None

    def add_rows(self, lower, upper, matrix=None):
        shape = len(lower), len(self.cost)
        block = sp.csr_array(shape if matrix is None else matrix, copy=True)
        block.resize(shape)
        self.matrix = sp.vstack((self.matrix, block), format="csc")
        self.rows = np.hstack((self.rows, [lower, upper]))

    def add_columns(self, cost, lower, upper, matrix):
        self.matrix = sp.hstack((self.matrix, sp.csc_array(matrix)), format="csc")
        self.cost = np.append(self.cost, cost)
        self.columns = np.hstack((self.columns, [lower, upper]))

    def bound_rows(self, lower, upper):
        self.rows = np.array([lower, upper])

    def bound_columns(self, first, lower, upper):
        self.columns[:, first : first + len(lower)] = lower, upper

    def remember(self):
        return self.last

    def recall(self, start):
        self.last = start

    def solve(self):
        from ortools.pdlp import solve_log_pb2, solvers_pb2
        from ortools.pdlp.python import pdlp as solver

        program = solver.QuadraticProgram()
        program.objective_vector, program.constraint_matrix = self.cost, sp.csc_matrix(self.matrix)
        program.constraint_lower_bounds, program.constraint_upper_bounds = self.rows
        program.variable_lower_bounds, program.variable_upper_bounds = self.columns
        settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=self.threads)
        limits = settings.termination_criteria
        limits.time_sec_limit = max(self.time_limit - self.control.seconds, 0)
        limits.simple_optimality_criteria.eps_optimal_relative = self.accuracy
        limits.simple_optimality_criteria.eps_optimal_absolute = self.accuracy
        found = solver.primal_dual_hybrid_gradient(program, settings, self._start(solver))
        if found.solve_log.termination_reason != solve_log_pb2.TERMINATION_REASON_OPTIMAL:
            return Solution(FAILED, np.zeros(0), np.zeros(0))
        primal, dual = np.array(found.primal_solution), np.array(found.dual_solution)
        self.last = primal, dual, self._size()
        return Solution(OPTIMAL, primal, dual)

    def _start(self, solver):
        if self.last is None:
            return None
        (primal, dual, size), (n_rows, n_columns) = self.last, self.matrix.shape
        start = solver.PrimalAndDualSolution()
        start.primal_solution = np.pad(primal * (self._size() / size), (0, n_columns - len(primal)))
        start.dual_solution = np.pad(dual, (0, n_rows - len(dual)))
        return start

    def _size(self):
        """Tracks the unit of x, which differs from level to level."""
        return np.abs(self.rows[np.isfinite(self.rows)]).max(initial=0) or 1.0


def _garg_konemann(problem, tolerance, time_limit):
    start = time.perf_counter()
    lower, upper = concurrent_flow_bounds(problem, tolerance, time_limit)
    return time.perf_counter() - start if upper <= (1 + tolerance) * lower else np.inf


def concurrent_flow_bounds(problem, tolerance, time_limit, step=None):
    """Proven bounds on the best least x/weight, by Garg–Könemann with Karakostas's grouping.

    The analysis asks for a step of a third of the tolerance and a fixed number of phases. This
    stops as soon as the gap is proven, and its step is the tolerance itself, which is faster.
    """
    deadline = time.perf_counter() + time_limit
    network, order = problem._network, np.argsort(problem.source, kind="stable")
    graph = network.start, network.tail, network.head, network.row
    sources, first = np.unique(network.departure[problem.source[order]], return_index=True)
    users = (
        sources,
        first,
        first + np.bincount(problem.source)[network.node_of[sources]],
        problem.target[order],
    )
    weight, capacity = problem.weight[order], network.capacity
    length, load, none = 1 / capacity, np.zeros(len(capacity)), np.full(len(capacity), np.inf)

    # Shortest paths alone give a first feasible rate, by which the demands are scaled.
    _phase(graph, users, weight, none, length.copy(), load, 0.0)
    lower, upper, sent = 1 / (load / capacity).max(), np.inf, 0.0
    load[:] = 0
    while upper > (1 + tolerance) * lower and time.perf_counter() < deadline:
        for _ in range(PHASES_PER_BOUND):
            _phase(graph, users, lower * weight, capacity, length, load, step or tolerance)
            length = np.maximum(length / length.max(), 1e-200)
            sent += lower
        lower = max(lower, sent / (load / capacity).max())
        shortest = np.zeros(len(capacity))
        _phase(graph, users, weight, none, length, shortest, 0.0)
        upper = min(upper, (length @ capacity) / (length @ shortest))
    return lower, upper


@numba.njit
def _phase(graph, users, demand, capacity, length, load, step):
    """Route every demand once. Each source sends along one tree, as far as the capacities allow."""
    start, tail, _, row = graph
    sources, first, last, target = users
    size = len(start) - 1
    distance, via, order = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    heap, place, below = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    for group in range(len(sources)):
        left = 1.0
        while left > 0:
            reached = _dijkstra(graph, length, sources[group], distance, via, order, heap, place)
            below[:] = 0
            for user in range(first[group], last[group]):
                below[target[user]] += demand[user]
            part = left
            for rank in range(reached - 1, 0, -1):
                node = order[rank]
                if below[node] > 0:
                    below[tail[via[node]]] += below[node]
                    part = min(part, capacity[row[via[node]]] / below[node])
            for rank in range(1, reached):
                link, flow = row[via[order[rank]]], part * below[order[rank]]
                load[link] += flow
                length[link] *= 1 + step * flow / capacity[link]
            left -= part


@numba.njit
def _dijkstra(graph, length, source, distance, via, order, heap, place):
    """With an indexed binary heap. Returns how many nodes it reached, and lists them in order."""
    start, _, head, row = graph
    distance[:] = np.inf
    distance[source], heap[0] = 0.0, source
    size, reached = 1, 0
    while size:
        node = order[reached] = heap[0]
        reached += 1
        size -= 1
        moved, at = heap[size], 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]:
                child += 1
            if distance[heap[child]] >= distance[moved]:
                break
            heap[at], place[heap[child]] = heap[child], at
            at = child
        heap[at], place[moved] = moved, at
        for arc in range(start[node], start[node + 1]):
            other, through = head[arc], distance[node] + length[row[arc]]
            if through < distance[other]:
                if distance[other] == np.inf:
                    place[other] = size
                    size += 1
                distance[other], via[other], at = through, arc, place[other]
                while at and distance[heap[(at - 1) // 2]] > through:
                    heap[at] = heap[(at - 1) // 2]
                    place[heap[at]] = at
                    at = (at - 1) // 2
                heap[at], place[other] = other, at
    return reached


if __name__ == "__main__":
    _serve()
