"""Small results of every kind, for the tests of tables, saved files and pictures."""

import functools
import warnings

import networkx as nx
import numpy as np

import fastfair as ff

LABELS = ["=1+1", "$x$", ("rack", (2, 0.5)), -7, 10**30, 'Zürich, "CH"']


def odd_graph():
    """A ring with awkward labels, a parallel link, a loop and an isolated node."""
    graph = nx.MultiGraph()
    nx.add_cycle(graph, LABELS[:5], capacity=4.0)
    graph.add_edge(LABELS[0], LABELS[1], capacity=2.0)
    graph.add_edge(LABELS[2], LABELS[2], capacity=1.0)
    graph.add_node(LABELS[5])
    return graph


def odd_flow(**options):
    a, b, c, d, e, alone = LABELS
    return ff.Flow(
        odd_graph(),
        [(a, c), (b, d), (d, a), (e, b), (a, alone), (a, c)],
        demand=[None, 1.5, None, None, None, 3],
        weight=[1, 2, 1, 0.5, 1, 1],
        paths=[None, None, [[d, e, a]], None, None, None],
        no_through=[b],
        **options,
    )


def allocator(*keys):
    net = ff.Allocator(nx.path_graph(3), capacity=6)
    for index, key in enumerate(keys):
        net.add(key, 0, 1 + index % 2)
    return net


def packing():
    return ff.Packing([[1, 1, 0, 2], [1, 0, 1, 0]], [1, 3], utility=np.eye(3)[:, [0, 1, 2, 2]])


SOLVERS = {
    "flow": lambda: ff.solve(odd_flow()),
    "shared": lambda: ff.solve(odd_flow(duplex=False)),
    "exact": lambda: ff.solve(odd_flow(), method="exact"),
    "packing": lambda: ff.solve(packing()),
    "covering": lambda: ff.solve(ff.Covering([[1, 2, 0], [0, 1, 3]], [4, 5], weight=[1, 2, 1])),
    "assignment": lambda: ff.solve(ff.Assignment([[1, 3], [2, np.inf], [0, 1], [4, 1]])),
    "polytope": lambda: ff.solve(
        ff.Polytope([[1, -1, 0]], [-1], A_eq=[[1, 2, 1]], b_eq=[6], goal="balanced"), method="exact"
    ),
    "maxmin": lambda: ff.solve(odd_flow(), objective="maxmin"),
    "proportional": lambda: ff.solve(packing(), objective="proportional"),
    "throughput": lambda: ff.solve(odd_flow(), objective="throughput", alpha=True),
    "concurrent": lambda: ff.solve(odd_flow(), objective="concurrent"),
    "allocator": lambda: allocator("-x", ("job", 1), 0.1, 3).solve(),
    "idle": lambda: allocator().solve(),
}


@functools.cache
def solved(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.UnreachableWarning)
        return SOLVERS[name]()
