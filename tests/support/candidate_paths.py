"""A flow's given paths, by the names of its nodes."""

import numpy as np


def paths_of(flow):
    _, user, start, node = flow._paths
    found = [[] for _ in range(flow.n_users)]
    for owner, path in zip(user, np.split(node, start[1:]), strict=False):
        found[owner].append([flow.nodes[position] for position in path])
    return found
