"""The least traffic that must change its path, by a linear program."""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog


def least_moved(result, previous):
    """As ``result.moved(previous)``, for the best routing of the same rates, however long.

    Both problems have the same users and nodes, and links that are one-way and not parallel.
    """
    flow, unit = result.problem, result.x.mean()
    x, n_users, n_links = result.x / unit * (1 - 1e-9), flow.n_users, len(flow.tail)
    number = {link: k for k, link in enumerate(flow.links)}
    # Each path is a variable: first the old ones, up to their old share, and then the candidates.
    paths = [
        (user, path, rate / previous.x[user] * x[user], 0.0)
        for user in range(n_users)
        for path, rate in previous.paths(user)
    ]
    cost = (previous.x > 0).astype(float)
    paths += [(u, path, np.inf, cost[u]) for u in range(n_users) for path in flow.paths(u) or ()]
    owner, nodes, most, price = zip(*paths, strict=True)
    hops = [(number[hop], k) for k, path in enumerate(nodes) for hop in itertools.pairwise(path)]
    loads = _ones(*zip(*hops, strict=True), (n_links, len(paths)))
    sent = _ones(owner, range(len(paths)), (n_users, len(paths)))
    # A free user may send the rest as part of its source's flow on the links.
    free = np.array([user for user in range(n_users) if flow.paths(user) is None], int)
    roots, root = np.unique(flow.source[free], return_inverse=True)
    shape, each = (len(roots) * flow.n_nodes, len(free)), np.arange(len(free))
    arrives = _ones(root * flow.n_nodes + flow.target[free], each, shape)
    arrives -= _ones(root * flow.n_nodes + flow.source[free], each, shape)
    enters, leaves = (
        _ones(end, range(n_links), (flow.n_nodes, n_links)) for end in (flow.head, flow.tail)
    )
    balance = sp.kron(sp.eye_array(len(roots)), enters - leaves)
    on_links = sp.kron(np.ones((1, len(roots))), sp.eye_array(n_links))
    upper = np.r_[most, np.full(len(free) + balance.shape[1], np.inf)]
    answer = linprog(
        np.r_[price, cost[free], np.zeros(balance.shape[1])],
        sp.hstack([loads, sp.csr_array((n_links, len(free))), on_links]),
        flow.capacity / unit,
        sp.block_array(
            [[sent, _ones(free, each, (n_users, len(free))), None], [None, -arrives, balance]]
        ),
        np.r_[x, np.zeros(shape[0])],
        np.c_[np.zeros(len(upper)), upper],
    )
    assert answer.status == 0, answer.message
    return answer.fun / x.sum()


def _ones(rows, columns, shape):
    return sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
