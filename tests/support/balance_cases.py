"""Random covering and assignment problems, and the arguments that build them."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import fastfair as ff


def _weights(rng, count):
    return 10 ** rng.uniform(0, rng.choice([0, 0, 1, 4]), count)


def _with_repeats(rng, rows, columns, count):
    """Places in a matrix: one in every row, and more at random, of which some repeat."""
    row = np.concatenate((np.arange(rows), rng.integers(0, rows, count)))
    return row, rng.integers(0, columns, len(row))


def rough_covering(seed):
    """Empty rows and columns, zero right-hand sides, repeated entries and bad scaling."""
    rng = np.random.default_rng(seed)
    rows, variables = rng.integers(1, 20), rng.integers(1, 25)
    places = _with_repeats(rng, rows, variables, rows * rng.integers(0, 5))
    entries = 10 ** rng.uniform(0, rng.choice([0, 1, 4]), len(places[0]))
    # The last row and the last column stay empty.
    A = sp.coo_array((entries, places), shape=(rows + 1, variables + 1))
    b = 10 ** rng.uniform(0, rng.choice([0, 1, 3, 9]), rows) * (rng.random(rows) > 0.1)
    load, machines = None, variables + 1
    if rng.random() < 0.6:
        machines = rng.integers(2, 12)
        column, row = _with_repeats(rng, variables, machines, variables * rng.integers(0, 3))
        size = 10 ** rng.uniform(0, rng.choice([0, 1, 3]), len(row)) * (rng.random(len(row)) > 0.03)
        load = sp.coo_array((size, (row, column)), shape=(machines, variables + 1))
    return {"A": A, "b": np.append(b, 0), "load": load, "weight": _weights(rng, machines)}


def rough_assignment(seed):
    """Restricted, related or unrelated machines, one unused; free jobs, repeats and bad scaling."""
    rng = np.random.default_rng(seed)
    jobs, machines = rng.integers(1, 40), rng.integers(1, 12)
    job, machine = _with_repeats(rng, jobs, machines, jobs * rng.integers(0, 5))
    size = 10 ** rng.uniform(0, rng.choice([0, 1, 3, 9]), jobs)
    slowness = 10 ** rng.uniform(0, rng.choice([0, 0, 1, 3]), machines)
    misfit = 10 ** rng.uniform(0, rng.choice([0, 1, 4]), len(job)) * (rng.random(len(job)) > 0.02)
    entries = size[job] * slowness[machine] * misfit
    times = sp.coo_array((entries, (job, machine)), shape=(jobs, machines + 1))
    return {"times": times, "weight": _weights(rng, machines + 1)}


def rough_own_covering(seed):
    """The same rows, but no two variables share a machine. Some load none; some machines idle."""
    data, rng = rough_covering(seed), np.random.default_rng([seed, 1])
    variables = data["A"].shape[1]
    size = 10 ** rng.uniform(0, rng.choice([0, 1, 3]), variables) * (rng.random(variables) > 0.03)
    places = rng.permutation(variables + 2)[:variables], np.arange(variables)
    load = sp.coo_array((size, places), shape=(variables + 2, variables))
    return data | {"load": load, "weight": _weights(rng, variables + 2)}


def wild_problem(seed, kind):
    """Entries that span twelve orders with no pattern, and weights that may span eight."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 20, 2)
    used = rng.random((rows, columns)) < 0.4
    used[np.arange(rows), rng.integers(0, columns, rows)] = True

    def spread(shape):
        return 10 ** rng.uniform(-6, 6, shape)

    def weights(count):
        return 10 ** rng.uniform(0, rng.choice([0, 8]), count)

    A = used * spread(used.shape)
    if kind == "assignment":
        return ff.Assignment(np.where(used, A, np.inf), weight=weights(columns))
    b = spread(rows)
    load = (rng.random((7, columns)) < 0.3) * spread((7, columns)) if kind == "covering" else None
    return ff.Covering(A, b, load=load, weight=weights(7 if kind == "covering" else columns))


def as_rows(problem):
    """Dense (A, b, load), so that the loads are background + load @ z with A z >= b."""
    if isinstance(problem, ff.Covering):
        return problem.A.toarray(), problem.b, problem.load.toarray()
    times, pair = problem.times.tocoo(), np.arange(problem.times.nnz)
    A, load = (np.zeros((size, len(pair))) for size in times.shape)
    A[times.row, pair], load[times.col, pair] = 1, times.data
    return A, np.ones(len(A)), load


def minmax_by_lp(problem):
    """The exact min-max levels: lower the busiest, hold those with a price, and repeat."""
    A, b, load = as_rows(problem)
    load, base = load / problem.weight[:, None], problem.background / problem.weight
    level, is_open = np.zeros(len(base)), np.ones(len(base), bool)
    upper = np.append(getattr(problem, "upper", np.full(A.shape[1], np.inf)), np.inf)
    bounds = np.column_stack((np.zeros(len(upper)), upper))
    while is_open.any():
        rows = np.block([[load, -1.0 * is_open[:, None]], [-A, np.zeros((len(A), 1))]])
        most = np.append(level * (1 + 1e-9) - base, -b)
        found = linprog(np.append(np.zeros(A.shape[1]), 1), rows, most, bounds=bounds)
        bound = is_open & ((found.ineqlin.marginals[: len(base)] < -1e-7) | (found.fun < 1e-9))
        level[bound], is_open = found.fun, is_open & ~bound
    return level


def shard_times(seed, shards, servers):
    """Each shard is as large on any of its three servers."""
    rng = np.random.default_rng(seed)
    hosts = np.sort(rng.random((shards, servers)).argsort()[:, :3]).ravel()
    return sp.csr_array(
        (np.repeat(rng.lognormal(0, 1, shards), 3), hosts, 3 * np.arange(shards + 1))
    )


def scaled_jobs(times, factor):
    return sp.csr_array(sp.diags_array(factor) @ times)


def replicas(times, copies):
    """So many copies of each shard, and at most one on a server."""
    each = np.arange(times.nnz)
    load = sp.csr_array((times.data, (times.indices, each)), shape=(times.shape[1], times.nnz))
    return ff.Covering(
        sp.csr_array((np.ones(len(each)), each, times.indptr)), copies, load=load, upper=1
    )


def with_background(problem, background):
    given = {"weight": problem.weight, "background": background}
    if isinstance(problem, ff.Assignment):
        return ff.Assignment(problem.times, **given)
    return ff.Covering(problem.A, problem.b, load=problem.load, **given)


def plain_problem(seed, kind):
    """Small and well scaled, often with ties, weights and background."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 9), rng.integers(2, 9)
    whole = rng.random() < 0.5

    def entries(*shape):
        return rng.integers(1, 3, shape) * 1.0 if whole else rng.uniform(1, 3, shape)

    used = rng.random((rows, columns)) < 0.3
    used[np.arange(rows), rng.integers(columns, size=rows)] = True
    A, machines = used * entries(rows, columns), columns
    if kind == "covering":
        machines = rng.integers(2, 7)
        load = rng.random((machines, columns)) < 0.15
        load[rng.integers(machines, size=columns), np.arange(columns)] = True
    given = {
        "weight": entries(machines) if rng.random() < 0.5 else None,
        "background": entries(machines) * (rng.random(machines) < rng.choice([0, 0.3, 1])),
    }
    if kind == "assignment":
        return ff.Assignment(np.where(used, A, np.inf), **given)
    load = load * entries(*load.shape) if kind == "covering" else None
    return ff.Covering(A, 2 * entries(rows), load=load, **given)
