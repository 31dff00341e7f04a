"""Exact max-min as it is usually found: a linear program for each level, warm-started in HiGHS."""

import itertools

import highspy
import numpy as np
import scipy.sparse as sp

# A user stops if its multiplier is above this share of the largest.
BINDING = 1e-7
SIMPLEX = {"primal": 4, "dual": 1}


def maxmin(uses, capacity, serves, method):
    """The rates ``serves @ z`` of users with equal weights and no demands."""
    (users, columns), rows = serves.shape, len(capacity)
    matrix = sp.bmat([[uses, None], [serves, -np.ones((users, 1))]], "csc")
    lp = highspy.Highs()
    lp.silent()
    lp.setOptionValue("simplex_strategy", SIMPLEX[method])
    lower, upper = np.append(0 * capacity - np.inf, np.zeros(users)), np.full(rows + users, np.inf)
    upper[:rows] = capacity
    lp.addRows(rows + users, lower, upper, 0, [], [], [])
    gain, zero = np.append(np.zeros(columns), -1.0), np.zeros(columns + 1)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    lp.addCols(columns + 1, gain, zero, zero + np.inf, *entries)
    rate, is_rising = np.zeros(users), np.ones(users, bool)
    while is_rising.any():
        lp.run()
        if (status := lp.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(status)
        found = lp.getSolution()
        level, paid = found.col_value[-1], np.abs(found.row_dual[rows:]) * is_rising
        for user in np.flatnonzero(paid > BINDING * paid.max()).tolist():
            rate[user], is_rising[user] = level, False
            lp.changeCoeff(rows + user, columns, 0.0)
            lp.changeRowBounds(rows + user, level * (1 - 1e-12), np.inf)
    return rate


def matrices(problem):
    """The arguments of `maxmin`, for a flow on given paths."""
    row = {link: k for k, link in enumerate(problem.links)}
    paths = [(user, path) for user in range(problem.n_users) for path in problem.paths(user)]
    hops = [[row[hop] for hop in itertools.pairwise(path)] for _, path in paths]
    start = np.cumsum([0, *map(len, hops)])
    uses = sp.csc_array((np.ones(start[-1]), np.concatenate(hops), start), (len(row), len(paths)))
    owner = [user for user, _ in paths]
    serves = sp.csr_array((np.ones(len(paths)), (owner, range(len(paths)))))
    return uses, problem.capacity, serves
