"""Cost-distance network design (Section 3.4.4)."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx
import numpy as np

from fastfair._api.answers.discrete import Design
from fastfair._control.control import Control
from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._core.labels import Axis, align
from fastfair._discrete.network_design.cables import ROOT, Cables, CableTree
from fastfair._discrete.network_design.matching import match_cables
from fastfair._discrete.network_design.rounding import pick_tree, round_cables, search_cables
from fastfair._discrete.params import BUDGET_SLACK
from fastfair._discrete.suffixes import SuffixDuals, proven_alpha, suffix_sums
from fastfair._results.discrete import DesignCertificate
from fastfair.errors import InputError, Interrupted


def connect(
    graph: Any,
    sink: Any,
    sources: Iterable[Hashable],
    *,
    budget: float | None = None,
    cost: str | float = "cost",
    length: str | float = "length",
    method: str = "search",
    weight: Any = None,
    time_limit: float | None = None,
    seed: int = 0,
) -> Design:
    """Buy edges that join every source to the sink by short routes.

    Args:
        graph: An undirected networkx graph. Parallel edges are alternative cables.
        sink: A node, or a list or set of nodes of which any will do.
        sources: The clients' nodes. A node may repeat.
        budget: The most to spend.
        cost: The edge attribute that holds an edge's price, or one number for all.
        length: The same for an edge's length or latency.
        method: ``"search"`` balances the distances within ``budget``, or else raises `InputError`
            with the cheapest cost that it found. ``"rounding"`` is the paper's algorithm: it has
            α = O(log n), but it may overspend.
            ``"mmp"`` (Meyerson, Munagala and Plotkin) takes no budget, and comes within an
            expected factor O(log n) of the least cost + Σ weight × distance.
        weight: For ``"mmp"``: each source's weight, or one number for all. The default is 1.
        time_limit: Seconds after which `SolverError` is raised, unless a tree was found.
        seed: Seeds ``"mmp"``.
    """
    checks.choice(method, "method", ("search", "rounding", "mmp"))
    seed = checks.whole_number(seed, "seed")
    if time_limit is not None:
        time_limit = checks.amount(time_limit, "time_limit", infinite=True)
    control = Control(time_limit)
    if (method == "mmp") != (budget is None):
        raise InputError("connect needs a budget, except that method 'mmp' takes none")
    if method != "mmp" and weight is not None:
        raise InputError("weight is for method 'mmp'; to count a source twice, list it twice")
    if budget is not None:
        budget = checks.amount(budget, "budget", infinite=True)
    if not isinstance(graph, nx.Graph) or graph.is_directed():
        raise InputError(
            f"graph must be a networkx Graph or MultiGraph; got {type(graph).__name__}"
        )
    several = isinstance(sink, list | set | frozenset) and sink not in graph
    by_source = Axis("source")
    align(sources, "sources", by_source)
    sinks, sources = _nodes(graph, sink if several else [sink], "sink"), _nodes(graph, sources)
    by_source.names = lambda: sources
    weight = align(weight, "weight", by_source)
    edges = list(graph.edges(keys=True) if graph.is_multigraph() else graph.edges)
    cables = _cables(graph, edges, sinks, sources, cost, length)

    limit = np.inf if budget is None else budget * BUDGET_SLACK
    usable = np.flatnonzero((cables.cost <= limit) & (cables.ends[:, 0] != cables.ends[:, 1]))
    tree = cables.shortest_tree(usable)
    if np.isinf(tree.distance).any():
        raise InputError(
            f"source {sources[int(np.argmax(tree.distance))]!r} has no route to the sink"
            + (
                f" over edges that cost at most {budget:g}"
                if cables.cost.max(initial=0) > limit
                else ""
            )
        )
    bound = suffix_sums(tree.distance)
    duals = SuffixDuals.none(len(sources), 0)
    if budget is None:
        weights = checks.amounts(
            1 if weight is None else weight, "weight", len(sources), positive=True
        )
        with control:
            tree = match_cables(cables, weights, seed, control)
    elif tree.cost > limit and method == "search":
        with control:
            tree, bound, duals = search_cables(cables, usable, limit, bound, control)
    elif tree.cost > limit:
        with control:
            trees, relaxed, duals = round_cables(cables, usable, limit, control)
        bound = np.maximum(bound, relaxed)
        tree = pick_tree(trees, bound, limit)
    proof = DesignCertificate(
        nodes=list(graph),
        edges=edges,
        cost=cables.cost,
        length=cables.length,
        cost_attribute=cost if isinstance(cost, str) else None,
        length_attribute=length if isinstance(length, str) else None,
        sinks=sinks,
        sources=sources,
        budget=budget,
        suffixes=duals.suffixes,
        suffix_weights=duals.weights,
        potentials=duals.prices,
    )
    design = Design(
        tree=_subgraph(graph, edges, sinks, tree),
        distance=tree.distance,
        cost=tree.cost,
        budget=budget,
        alpha=proven_alpha(tree.distance, bound),
        bound=bound,
        _certificate=proof,
    )
    if control.interrupted:
        raise Interrupted(lambda: design)
    return design


def _nodes(graph: Any, nodes: Any, name: str = "source") -> list[Hashable]:
    if isinstance(nodes, str | bytes) or not isinstance(nodes, Iterable):
        raise InputError(f"{name}s must be a sequence of nodes; got {nodes!r}")
    listed = list(nodes)
    if not listed:
        raise InputError(f"there must be at least one {name}")
    for node in listed:
        if node not in graph:
            raise InputError(f"{name} {node!r} is not a node of the graph")
    return listed


def _cables(
    graph: Any, edges: list[Any], sinks: list[Any], sources: list[Any], cost: Any, length: Any
) -> Cables:
    number = dict.fromkeys(sinks, ROOT)
    others = [node for node in graph if node not in number]
    number.update(zip(others, range(ROOT + 1, len(others) + 1), strict=True))
    return Cables(
        len(others) + 1,
        np.array([(number[u], number[v]) for u, v, *_ in edges], np.int64).reshape(-1, 2),
        _edge_values(graph, edges, cost, "cost"),
        _edge_values(graph, edges, length, "length"),
        np.array([number[node] for node in sources], np.int64),
    )


def _edge_values(graph: Any, edges: list[Any], attribute: Any, name: str) -> Floats:
    def edge_name(index: int) -> str:
        return f"edge {edges[index][0]!r}-{edges[index][1]!r}"

    if isinstance(attribute, numbers.Real):
        return checks.amounts(attribute, name, len(edges))
    if not isinstance(attribute, str):
        raise InputError(f"{name} must name an edge attribute or be a number; got {attribute!r}")
    values = [value for *_, value in graph.edges(data=attribute)]
    for index, value in enumerate(values):
        if value is None:
            raise InputError(
                f"{edge_name(index)} has no {attribute!r}; set {name}= to an attribute or a number"
            )
    return checks.amounts(values, name, item=edge_name)


def _subgraph(graph: Any, edges: list[Any], sinks: list[Any], tree: CableTree) -> Any:
    bought = nx.MultiGraph() if graph.is_multigraph() else nx.Graph()
    bought.add_nodes_from(sinks)
    bought.add_edges_from((*edges[index], graph.edges[edges[index]]) for index in tree.edges)
    bought.add_nodes_from([(node, graph.nodes[node]) for node in bought])
    return bought
