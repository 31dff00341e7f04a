"""A flow's loads on a networkx graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import networkx as nx
import numpy as np

from fastfair._problems.flow import Flow
from fastfair._results.result import Solution
from fastfair.errors import InputError


def to_networkx(result: Solution, graph: Any) -> Any:
    flow = result.problem
    if not isinstance(flow, Flow):
        raise InputError("only a flow problem has a graph")
    if graph is not None and not isinstance(graph, nx.Graph):
        raise InputError(f"graph must be a networkx graph; got {type(graph).__name__}")
    graph = _own_graph(flow) if graph is None else graph.copy()
    if flow.shared and graph.is_directed():
        raise InputError("the problem's links are shared by both ways, so graph must be undirected")
    waiting: defaultdict[Hashable, list[int]] = defaultdict(list)
    for link, ends in reversed(list(enumerate(flow.links))):
        waiting[frozenset(ends) if flow.shared else ends].append(link)

    def take(u: Hashable, v: Hashable) -> dict[str, float]:
        """The next link between two nodes; for a graph without parallel edges, all of them."""
        queue = waiting[frozenset((u, v)) if flow.shared else (u, v)]
        if not queue:
            raise InputError(f"the graph has an edge ({u!r}, {v!r}) that the problem does not")
        links = [queue.pop()] if graph.is_multigraph() else queue
        load, capacity = float(result.loads[links].sum()), float(flow.capacity[links].sum())
        price = float(result.prices[links].max())
        return {"load": load, "utilisation": load / capacity if capacity else 0.0, "price": price}

    for u, v, data in graph.edges(data=True):
        forth = take(u, v)
        data.update(forth)
        if not graph.is_directed() and not flow.shared:
            back = take(v, u)
            data.update({name: max(forth[name], back[name]) for name in forth})
            data["load_from"] = {u: forth["load"], v: back["load"]}
    return graph


def _own_graph(flow: Flow) -> Any:
    graph = nx.MultiGraph() if flow.shared else nx.MultiDiGraph()
    graph.add_nodes_from(flow.nodes)
    for (u, v), capacity in zip(flow.links, flow.capacity.tolist(), strict=True):
        graph.add_edge(u, v, capacity=capacity)
    if (points := flow._coordinates) is not None:
        for node in np.flatnonzero(np.isfinite(points).all(axis=1)):
            graph.nodes[flow.nodes[node]]["pos"] = tuple(points[node].tolist())
    simple = nx.Graph(graph) if flow.shared else nx.DiGraph(graph)
    return simple if simple.number_of_edges() == len(flow.tail) else graph
