"""Small answers of every discrete kind and method, whose bounds are not all tight."""

import dataclasses
import functools

import networkx as nx
import numpy as np

import fastfair as ff

SIZES = [9, 6, 6, 4, 4, 4]  # the least α on three machines is 24/23
ELIGIBLE = [[0], [0, 1], [0, 1], [0, 1], [0, 1], [1, 2]]


def distances():
    points = np.random.default_rng(3).random((14, 2))
    return np.linalg.norm(points[:, None] - points[:7], axis=2)


def cables():
    graph = nx.MultiGraph()
    for u, v in nx.grid_2d_graph(3, 3).edges:
        graph.add_edge(u, v, "copper", cost=1, length=5)
        graph.add_edge(u, v, "fibre", cost=3, length=1, ducts=[{"depth": 0.6}, None])
    graph.nodes[0, 0]["name"] = "exchange"
    return graph, (0, 0), [(0, 2), (1, 1), (2, 0), (2, 2)]


MAKERS = {
    "lpt": lambda: ff.schedule([5, 5, 4, 4, 3, 3, 3], 3),
    "exact": lambda: ff.schedule(SIZES, 3, method="exact"),
    "ptas": lambda: ff.schedule(np.sqrt(2) * np.array(SIZES), 3, method="ptas", eps=0.01),
    "eligible": lambda: ff.schedule(SIZES, 3, eligible=ELIGIBLE),
    "poisson": lambda: ff.distributional.place([3, 3, 2, 2, 2], 2),
    "binomial": lambda: ff.distributional.place(SIZES, 3, q=0.3, method="exact"),
    "squares": lambda: ff.distributional.place([3, 3, 2, 2, 2], 2, q=0.5, cost="squares"),
    "sites": lambda: ff.locate(distances(), k=2),
    "capacities": lambda: ff.locate(distances(), cost=range(7, 0, -1), budget=9, capacity=5),
    "rounding": lambda: ff.locate(distances(), k=2, method="rounding"),
    "design": lambda: ff.connect(*cables(), budget=12),
    "mmp": lambda: ff.connect(*cables(), method="mmp", weight=0.01),
}


@functools.cache
def sample(name):
    return MAKERS[name]()


def with_proof(answer, **changes):
    return dataclasses.replace(answer, _certificate=answer._proof()._replace(**changes))
