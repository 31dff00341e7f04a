"""Random covering and assignment problems, and the arguments that build them."""

import numpy as np
import scipy.sparse as sp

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
