"""One shortest path for each transfer, chosen as ECMP would: at random, hop by hop."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from fastfair._api.allocator.problems import PackedPaths
from fastfair._api.allocator.topology import Topology

# Each hop adds this share of the longest link, so that links of no length make no loops...
_LEAST_LENGTH = 1e-8
# ...and paths whose lengths differ by this share are equally short.
_ROUNDING = 1e-13


def shortest_paths(topology: Topology, fields: dict[str, Any], seed: int) -> PackedPaths:
    """A transfer that no path serves gets none."""
    network, nodes = topology.network, topology.links.nodes
    source, target = fields["source"], fields["target"]
    tail, head, size = network.tail, network.head, len(network.node_of)
    ends = zip(network.node_of[tail].tolist(), head.tolist(), strict=True)
    arc = np.array([topology.arcs[nodes[u], nodes[v]] for u, v in ends], np.int32)
    length = network.length[network.row] + _LEAST_LENGTH * (network.length.max(initial=0) or 1)
    backwards = sp.csr_array((length, (head, tail)), shape=(size, size))
    random, served = np.random.default_rng(seed), source == target
    users_of_hops, arcs_of_hops = [np.zeros(0, np.int32)], [arc[:0]]
    order = np.argsort(target, kind="stable").astype(np.int32)
    for users in np.split(order, np.flatnonzero(np.diff(target[order])) + 1):
        goal = int(target[users[0]])
        left = csgraph.dijkstra(backwards, indices=[goal])[0]
        onward = (left[head] < left[tail]) & (left[head] + length <= left[tail] * (1 + _ROUNDING))
        useful = np.flatnonzero(onward)
        first = np.searchsorted(tail[useful], np.arange(size + 1))
        users = users[~served[users] & (left[network.departure[source[users]]] < np.inf)]
        served[users], here = True, network.departure[source[users]]
        while len(users):
            taken = useful[random.integers(first[here], first[here + 1])]
            users_of_hops.append(users)
            arcs_of_hops.append(arc[taken])
            going = head[taken] != goal
            users, here = users[going], head[taken[going]]
    user, everyone = np.concatenate(users_of_hops), np.arange(len(source), dtype=np.int32)
    hops = np.bincount(user, minlength=len(source))[served]
    arcs = np.concatenate(arcs_of_hops)[np.argsort(user, kind="stable")]
    return PackedPaths(everyone, everyone[served], hops, arcs)
