"""A balanced tree within the budget: the best that rounding finds, with shortcuts added."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fastfair._control.control import Control
from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.network_design import params
from fastfair._discrete.network_design.cables import ROOT, Arcs, Cables, CableTree
from fastfair._discrete.network_design.rounding import cheapest_trees, round_cables
from fastfair._discrete.suffix_bounds import proven_alpha
from fastfair._discrete.suffix_lp import BudgetError, SuffixDuals
from fastfair.errors import InputError


def search_cables(
    cables: Cables, edges: Longs, budget: float, least: Floats, control: Control
) -> tuple[CableTree, Floats, SuffixDuals]:
    """The tree, bounds for all within the budget that are at least ``least``, and their proof."""
    try:
        trees, bound, duals = round_cables(cables, edges, budget, control)
    except BudgetError as error:
        trees = [cables.shortest_tree(edges), *cheapest_trees(cables, edges, budget, control)]
        raise InputError(f"{error}; {_cheapest(trees)}") from None
    if all(tree.cost > budget for tree in trees):
        trees += cheapest_trees(cables, edges, budget, control)
    if not (affordable := [tree for tree in trees if tree.cost <= budget]):
        raise InputError(
            f"no tree within the budget of {budget:g} was found; {_cheapest(trees)}. Raise the "
            "budget, or let method='rounding' exceed it"
        )
    bound = np.maximum(bound, least)

    def rank(tree: CableTree) -> tuple[float, float, float]:
        return proven_alpha(tree.distance, bound), float(tree.distance.sum()), tree.cost

    def improved(tree: CableTree) -> CableTree:
        while not control.is_cut_short:
            others = (each for each in _with_shortcuts(cables, edges, tree) if each.cost <= budget)
            if (best := min([tree, *others], key=rank)) is tree:
                break
            tree = best
        return tree

    return min(map(improved, affordable), key=rank), bound, duals


def _cheapest(trees: list[CableTree]) -> str:
    return f"the cheapest tree found costs {min(tree.cost for tree in trees):.15g}"


def _with_shortcuts(cables: Cables, edges: Longs, tree: CableTree) -> Iterator[CableTree]:
    """The tree with another route for one node, less the edges that this makes needless."""
    both = np.concatenate([edges, edges])
    tail, head = np.concatenate([cables.ends[edges], cables.ends[edges, ::-1]]).T
    arcs, price = Arcs(cables.n_nodes, tail, head), cables.cost[both] * ~np.isin(both, tree.edges)
    total, tried = float(tree.distance.sum()), {b""}
    for rate in params.SHORTCUT_RATES:
        weight = price * total + rate * (tree.cost or 1.0) * cables.length[both]
        _, parent = arcs.search(ROOT, weight)
        for node in np.unique(cables.ends[tree.edges]):
            bought = np.setdiff1d(both[arcs.routes(parent, [node], weight)], tree.edges)
            if (mark := bought.tobytes()) not in tried:
                tried.add(mark)
                yield cables.shortest_tree(np.concatenate([tree.edges, bought]))
