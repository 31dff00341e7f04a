"""What the tests of the exact method compare with: stored answers and the paper's own LPs."""

import json

import networkx as nx
import numpy as np
from scipy.optimize import linprog

import fastfair as ff

CASES = [
    "assignment-restricted",
    "assignment-unrelated",
    "covering",
    "flow-abilene",
    "flow-atlanta-wide",
    "flow-geant",
    "flow-nobel-us-demands",
    "flow-nobel-us-weights-demands",
    "flow-polska-weights",
    "packing",
    "packing-weights",
]


def load_case(test_data, name):
    case = json.loads((test_data / "cases" / f"{name}.json").read_text())
    extra = {key: case[key] for key in ("weight", "demand") if key in case}
    if case["kind"] == "flow":
        arrays = (case[key] for key in ("tail", "head", "capacity", "source", "target"))
        return ff.Flow.from_arrays(*arrays, **extra), case
    if case["kind"] == "assignment":
        times = np.array(case["times"], float)
        return ff.Assignment(np.where(np.isnan(times), np.inf, times)), case
    kind = ff.Packing if case["kind"] == "packing" else ff.Covering
    return kind(case["A"], case["b"], **extra), case


def paper_lps(A, b, image, sense):
    """The best sums and α* of {image @ z: A z <= b, z >= 0}, by Lemmas 3.1 and 3.2 as printed."""
    A, image = np.asarray(A, float), np.asarray(image, float)
    n, size = image.shape
    # A block is (t, s), with s >= sense * (t - x); its value is j*t - sense * sum(s).
    block = np.hstack([np.full((n, 1), sense), -np.eye(n)])
    values = [np.r_[j, np.full(n, -sense)] for j in range(1, n + 1)]

    def rows(count):
        return np.block(
            [
                [A, np.zeros((len(A), count * (n + 1)))],
                [np.tile(-sense * image, (count, 1)), np.kron(np.eye(count), block)],
            ]
        )

    rhs = np.r_[b, np.zeros(n)]
    best = np.array(
        [-sense * linprog(np.r_[np.zeros(size), -sense * v], rows(1), rhs).fun for v in values]
    )
    if best[-1] < 1e-9:
        return best, 1.0
    targets = np.zeros((n, size + n * (n + 1) + 1))
    for j, value in enumerate(values):
        targets[j, size + j * (n + 1) :][: n + 1] = -sense * value
    targets[:, -1] = sense * best
    matrix = np.vstack([np.pad(rows(n), ((0, 0), (0, 1))), targets])
    goal = np.r_[np.zeros(matrix.shape[1] - 1), -sense]
    factor = linprog(goal, matrix, np.r_[b, np.zeros(n * n + n)]).x[-1]
    return best, factor**-sense


def split_users(image, weight):
    """A user of whole weight w as w users who share its allocation equally."""
    weight = np.asarray(weight, int)
    return np.repeat(np.asarray(image) / weight[:, None], weight, axis=0)


def random_flow(seed, *, orders=0, nodes=6, users=5, heaviest=2):
    """A flow with every feature at random, and the same set as (A, b, image) over all its paths."""
    rng = np.random.default_rng(seed)
    directed, duplex = rng.random(2) < 0.5
    graph = nx.gnp_random_graph(nodes, min(0.55, 4 / nodes), seed=seed, directed=directed)
    for _, _, data in graph.edges(data=True):
        data["capacity"] = rng.choice([0, 1, 2, 3, 5, 8, 9]) * 10 ** rng.uniform(0, orders)
    pairs = [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(users)]
    barred = [node for node in graph if rng.random() < 0.15]
    demand = [rng.choice([0, 0.5, 1, 4, np.inf, np.inf, np.inf]) for _ in pairs]
    demand = np.array(demand) * 10 ** rng.uniform(0, orders, users)
    weight = rng.integers(1, heaviest + 1, users)
    given, columns = [], []
    for user, (source, target) in enumerate(pairs):
        relays = graph.subgraph(set(graph) - set(barred) | {source, target})
        paths = list(nx.all_simple_paths(relays, source, target, cutoff=5))
        restricted = rng.random() < 0.4
        given.append(paths[:2] if restricted else None)
        columns += [(user, path) for path in (paths[:2] if restricted else paths)]
    problem = ff.Flow(
        graph, pairs, demand=demand, weight=weight, paths=given, duplex=duplex, no_through=barred
    )
    row_of = {link: row for row, link in enumerate(problem.links)}
    A, image = np.zeros((len(row_of), len(columns) + 1)), np.zeros((users, len(columns) + 1))
    for column, (user, path) in enumerate(columns):
        image[user, column] = 1
        for hop in nx.utils.pairwise(path):
            A[row_of.get(hop, row_of.get(hop[::-1])), column] = 1
    limited = np.isfinite(demand)
    return problem, (
        np.vstack([A, image[limited]]),
        np.r_[problem.capacity, demand[limited]],
        image,
    )


def _sparse(rng, shape, orders):
    entries = rng.integers(1, 5, shape) * (rng.random(shape) < 0.5)
    return entries * 10 ** rng.uniform(0, orders, shape)


def random_packing(seed, *, orders=0, users=4):
    rng = np.random.default_rng(seed)
    size = users + 3
    A = np.vstack([_sparse(rng, (users, size), orders / 3), np.ones(size)])
    b = np.r_[rng.integers(0, 9, users), 9] * 10 ** rng.uniform(0, orders, users + 1)
    utility = np.eye(users + 1)[rng.integers(0, users + 1, size)].T[:users] * rng.integers(
        1, 4, size
    )
    demand = rng.choice([0, 1, 3, np.inf, np.inf, np.inf], users) * 10 ** rng.uniform(
        0, orders, users
    )
    problem = ff.Packing(A, b, utility=utility, demand=demand, weight=rng.integers(1, 3, users))
    limited = np.isfinite(demand)
    return problem, (np.vstack([A, utility[limited]]), np.r_[b, demand[limited]], utility)


def random_covering(seed, *, orders=0, users=4):
    rng = np.random.default_rng(seed)
    A, load = _sparse(rng, (users + 1, users + 2), orders / 3), _sparse(rng, (users, users + 2), 0)
    b = rng.integers(0, 5, len(A)) * A.any(axis=1) * 10 ** rng.uniform(0, orders, len(A))
    return ff.Covering(A, b, load=load, weight=rng.integers(1, 3, users)), (-A, -b, load)


def random_assignment(seed, *, orders=0, users=3):
    rng = np.random.default_rng(seed)
    shape = users + 2, users
    times = rng.choice([0, 1, 2, 3, 5, 7, 8, np.inf, np.inf, np.inf], shape)
    times[np.arange(shape[0]), rng.integers(0, users, shape[0])] = rng.integers(1, 9, shape[0])
    times *= 10 ** rng.uniform(0, orders, shape)
    job, machine = np.nonzero(np.isfinite(times))
    rows = (
        -np.eye(shape[0])[job].T,
        -np.ones(shape[0]),
        np.eye(users)[machine].T * times[job, machine],
    )
    return ff.Assignment(times, weight=rng.integers(1, 3, users)), rows


RANDOM = [random_flow, random_packing, random_covering, random_assignment]
