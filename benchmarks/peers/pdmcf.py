"""pdmcf's iteration for proportional fairness among all pairs, which proves nothing.

From Zhang and Boyd, "Solving large multicommodity network flow problems on GPUs" (2025): the
primal-dual hybrid gradient on flows that are aggregated by target. It runs in single precision.
Arrays have a row for each arc or node, and a column for each target.
"""

import itertools
import time

import numba
import numpy as np

OVERRELAXATION = np.float32(1.9)
ITERATIONS_PER_SCORE = 10
_COMPILED = {"cache": True, "fastmath": True, "error_model": "numpy"}


def pdmcf(problem, setting, limit, goal, score):
    """The setting is the iterations after which the steps are balanced anew, and the threads."""
    period, threads = setting
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    batches, trace, seconds = flows_by_batch(problem, period), [], 0.0
    while seconds < limit and not (trace and trace[-1][1] <= goal):
        start = time.perf_counter()
        flow = next(batches)
        seconds += time.perf_counter() - start
        trace.append((seconds, score(delivered(problem, flow))))
    return trace


def delivered(problem, flow):
    """What each user sends. A flow is feasible only if no rate is negative."""
    sent = np.zeros((problem.n_nodes,) * 2)
    np.add.at(sent, problem._network.tail, flow)
    np.subtract.at(sent, problem._network.head, flow)
    return sent[problem.source, problem.target]


def flows_by_batch(problem, period):
    """The flow on each arc to each target, within the capacities, after each batch."""
    network, n_nodes = problem._network, problem.n_nodes
    weight = np.zeros((n_nodes, n_nodes), np.float32)
    weight[problem.source, problem.target] = problem.weight
    is_plain = not (problem.shared or len(problem._paths.restricted)) and problem._through.all()
    is_all_pairs = np.count_nonzero(weight) == problem.n_users == n_nodes * (n_nodes - 1)
    if not (is_plain and is_all_pairs and np.isinf(problem.demand).all()):
        raise ValueError("this peer takes all pairs, freely routed on arcs and without demands")
    entering = np.argsort(network.head, kind="stable")
    entering_start = np.searchsorted(network.head[entering], np.arange(n_nodes + 1))
    graph = network.start, network.tail, network.head, entering_start, entering
    capacity = network.capacity[network.row].astype(np.float32)

    # Twice the largest degree bounds the square of the incidence matrix's norm.
    step = (2 * (np.diff(network.start) + np.diff(entering_start)).max()) ** -0.5
    flow, feasible, ahead = np.zeros((3, len(capacity), n_nodes), np.float32)
    worth, balance = 1 - np.eye(n_nodes, dtype=np.float32), 1.0
    state, last = (
        (flow, feasible, ahead, worth, np.zeros_like(capacity)),
        (flow.copy(), worth.copy()),
    )
    for done in itertools.count(ITERATIONS_PER_SCORE, ITERATIONS_PER_SCORE):
        steps = np.float32(step / balance), np.float32(step * balance)
        for _ in range(ITERATIONS_PER_SCORE):
            _iterate(graph, capacity, weight, state, *steps)
        yield feasible
        if done % period == 0:
            moved = [
                np.sqrt(np.square(a - b).sum()) for a, b in zip((flow, worth), last, strict=True)
            ]
            if min(moved) > 1e-5:
                balance = np.sqrt(balance * moved[1] / moved[0])
            last = flow.copy(), worth.copy()


@numba.njit(parallel=True, **_COMPILED)
def _iterate(graph, capacity, weight, state, primal_step, dual_step):
    """``worth`` is the dual: the marginal utility of a unit from each node to each target."""
    start, tail, head, entering_start, entering = graph
    flow, feasible, ahead, worth, cut = state
    for arc in numba.prange(len(capacity)):
        here, there, wanted = worth[tail[arc]], worth[head[arc]], feasible[arc]
        for k in range(len(wanted)):
            wanted[k] = flow[arc, k] + primal_step * (here[k] - there[k])
        cut[arc] = _cut_to_fit(wanted, capacity[arc], cut[arc])
        _move(wanted, cut[arc], flow[arc], ahead[arc])
    for node in numba.prange(len(worth)):
        arcs_in = entering[entering_start[node] : entering_start[node + 1]]
        _reprice(ahead, start[node], start[node + 1], arcs_in, worth[node], weight[node], dual_step)
        worth[node, node] = 0


@numba.njit(**_COMPILED)
def _cut_to_fit(wanted, capacity, cut):
    """The least cut >= 0 with sum(max(wanted - cut, 0)) <= capacity, by Newton from the last."""
    before = -1
    for _ in range(len(wanted)):
        total, count = np.float32(0), np.int32(0)
        for k in range(len(wanted)):
            total += wanted[k] if wanted[k] > cut else np.float32(0)
            count = np.int32(count + (wanted[k] > cut))
        if count == before:
            break
        before = count
        cut = max((total - capacity) / np.float32(count), np.float32(0)) if count else np.float32(0)
    return cut


@numba.njit(**_COMPILED)
def _move(wanted, cut, flow, ahead):
    for k in range(len(wanted)):
        wanted[k] = max(wanted[k] - cut, np.float32(0))
        ahead[k] = wanted[k] + wanted[k] - flow[k]
        moved = flow[k] + OVERRELAXATION * (wanted[k] - flow[k])
        # Unused flows decay for ever, and denormal numbers are slow.
        flow[k] = moved if abs(moved) > np.float32(1e-20) else np.float32(0)


@numba.njit(**_COMPILED)
def _reprice(ahead, first_out, last_out, arcs_in, worth, weight, step):
    """The proximal step of the logarithm's conjugate."""
    pull = worth.copy()
    for arc in range(first_out, last_out):
        for k in range(len(pull)):
            pull[k] -= step * ahead[arc, k]
    for arc in arcs_in:
        for k in range(len(pull)):
            pull[k] += step * ahead[arc, k]
    for k in range(len(pull)):
        root = np.sqrt(pull[k] * pull[k] + np.float32(4) * step * weight[k])
        worth[k] += OVERRELAXATION * (np.float32(0.5) * (pull[k] + root) - worth[k])
