"""LP-guided network design (Section 3.4.4): round one LP for each doubling suffix."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._control.control import Control
from fastfair._core.arrays import Floats, Longs
from fastfair._discrete.network_design import params
from fastfair._discrete.network_design.cables import ROOT, Cables, CableTree
from fastfair._discrete.params import MOST_VARIABLES, NOISE
from fastfair._discrete.suffix_bounds import proven_alpha
from fastfair._discrete.suffix_lp import (
    Relaxation,
    SuffixDuals,
    doublings,
    least_suffixes,
    minimise,
)
from fastfair.errors import InputError, SolverError


def round_cables(
    cables: Cables, edges: Longs, budget: float, control: Control
) -> tuple[list[CableTree], Floats, SuffixDuals]:
    """The tree of each LP, then that of their union; and bounds for trees within the budget."""
    flows = _UnitFlows(cables, edges)
    counts = doublings(len(cables.clients))
    # The total's LP only tightens the bound: rounding it too would raise the cost's guarantee.
    solutions, bound, duals = least_suffixes(
        flows.relaxation(budget), sorted({*counts, len(cables.clients)}), control
    )
    bought = [flows.round(solution) for solution in solutions[: len(counts)]]
    bought.append(np.unique(np.concatenate(bought)))
    return [cables.shortest_tree(chosen) for chosen in bought], bound, duals


def cheapest_trees(cables: Cables, edges: Longs, scale: float, control: Control) -> list[CableTree]:
    """A Steiner tree by branch and bound, if that finds one. Its cost is near ``scale``."""
    flows = _UnitFlows(cables, edges)
    limits, balance, supply, cost, *_ = flows.relaxation(scale)
    is_purchase = np.arange(len(cost)) >= len(cost) - len(flows.edge)
    constraints = limits, np.zeros(limits.shape[0]), balance, supply, (0, 1)
    options = {"mip_rel_gap": 0, "mip_max_nodes": params.MOST_BRANCHES}
    [answer] = minimise([cost / scale], constraints, control, is_purchase, **options)
    if answer.x is not None:
        return [cables.shortest_tree(flows.edge[answer.x[is_purchase] > 0.5])]
    if control.is_cut_short:
        raise SolverError("time_limit passed before a tree within the budget was found")
    return []


def pick_tree(trees: list[CableTree], bound: Floats, budget: float) -> CableTree:
    """The most balanced tree that keeps the union's guarantee, within the budget if one is."""
    rounds = 1 + math.floor(math.log(len(bound), 4 / 3))

    def rank(tree: CableTree) -> tuple[bool, float, float]:
        alpha = proven_alpha(tree.distance, bound)
        return tree.cost > budget or alpha > 8 * rounds, alpha, tree.cost

    return min(trees, key=rank)


class _UnitFlows:
    """One unit of flow to the root from each node that has clients.

    A tree uses each edge in one direction only, so the directions are bought apart. That is
    tighter than sharing a purchase, and the rounding's guarantee still holds.
    """

    def __init__(self, cables: Cables, edges: Longs) -> None:
        self._cables = cables
        ends = np.concatenate([cables.ends[edges], cables.ends[edges, ::-1]])
        leaves_root = ends[:, 0] == ROOT
        self.edge = np.concatenate([edges, edges])[~leaves_root]
        self._tail, self._head = ends[~leaves_root].T
        self._origins = np.setdiff1d(cables.clients, [ROOT])
        if (size := len(self._origins) * len(self.edge)) > MOST_VARIABLES:
            raise InputError(
                f"with a budget, connect takes at most {MOST_VARIABLES:,} flow variables (sources "
                f"× twice the edges), and this network has {size:,}; use method 'mmp'"
            )

    def relaxation(self, budget: float) -> Relaxation:
        """The variables are each origin's flow on each arc, then the arcs' purchases."""
        cables, origins, arcs = self._cables, len(self._origins), len(self.edge)
        each_origin, nodes = sp.eye_array(origins), sp.eye_array(cables.n_nodes, format="csr")
        outflow = (nodes[self._tail] - nodes[self._head]).T.tocsr()[ROOT + 1 :]
        supply = np.arange(ROOT + 1, cables.n_nodes) == self._origins[:, None]
        origin_of = sp.csr_array(cables.clients[:, None] == self._origins, dtype=np.float64)
        purchases = sp.kron(np.ones((origins, 1)), sp.eye_array(arcs))

        def on_flows(matrix: Any) -> Any:
            return sp.hstack([matrix, sp.csr_array((matrix.shape[0], arcs))], format="csr")

        return Relaxation(
            limits=sp.hstack([sp.eye_array(origins * arcs), -purchases]),
            balance=on_flows(sp.kron(each_origin, outflow, format="csr")),
            supply=supply.ravel().astype(np.float64),
            cost=np.append(np.zeros(origins * arcs), cables.cost[self.edge]),
            budget=budget,
            most=np.ones((origins + 1) * arcs),
            distance=on_flows(sp.kron(origin_of, cables.length[None, self.edge], format="csr")),
        )

    def round(self, solution: Floats) -> Longs:
        """Join clients in rounds along the short paths of their flows; return the edges bought."""
        cables, count = self._cables, len(self._origins)
        flows = solution.reshape(count + 1, -1)[:-1]
        mean = np.empty(count)
        toll = np.full((count, cables.n_nodes), np.inf)
        pieces: list[dict[int, Longs]] = [{} for _ in range(count)]
        for client, origin in enumerate(self._origins):
            paths, amounts = zip(*self._paths(origin, flows[client]), strict=True)
            lengths = np.array([cables.length[self.edge[path]].sum() for path in paths])
            mean[client] = np.average(lengths, weights=amounts)
            for index in np.flatnonzero(lengths <= 2 * mean[client]):
                edges = self.edge[paths[index]]
                spent = np.append(0, cables.cost[edges].cumsum())
                for hops, node in enumerate([origin, *self._head[paths[index]]]):
                    if spent[hops] < toll[client, node]:
                        toll[client, node], pieces[client][int(node)] = spent[hops], edges[:hops]

        bought = []
        for first, second, node in _joins(toll, mean):
            bought += [pieces[first][node], pieces[second][node]]
        return np.unique(np.concatenate(bought))

    def _paths(self, origin: int, flow: Floats) -> Iterator[tuple[Longs, float]]:
        """Split a flow into simple paths of arcs, and drop its cycles and noise."""
        left = {int(arc): float(flow[arc]) for arc in np.flatnonzero(flow > NOISE)}
        leaving: dict[int, list[int]] = {}
        for arc in left:
            leaving.setdefault(self._tail[arc], []).append(arc)
        while True:
            arrived_by, stack = {origin: -1}, [origin]
            while stack and ROOT not in arrived_by:
                for arc in leaving.get(stack.pop(), ()):
                    if left[arc] > NOISE and self._head[arc] not in arrived_by:
                        arrived_by[self._head[arc]] = arc
                        stack.append(self._head[arc])
            if ROOT not in arrived_by:
                return
            path = [arrived_by[ROOT]]
            while self._tail[path[-1]] != origin:
                path.append(arrived_by[self._tail[path[-1]]])
            amount = min(left[arc] for arc in path)
            for arc in path:
                left[arc] -= amount
            yield np.array(path[::-1]), amount


def _joins(toll: Floats, mean: Floats) -> Iterator[tuple[int, int, int]]:
    """Pairs of clients and the node where they meet. A client paired with itself meets the root.

    ``toll[u, v]`` is the cost of reaching node v along one of client u's short paths.
    """
    price = np.array([(row + toll).min(axis=1) for row in toll])
    np.fill_diagonal(price, toll[:, ROOT])
    active = list(range(len(toll)))
    while active:
        unused = list(active)
        for _ in range(math.ceil(len(active) / 4)):
            row, column = divmod(int(np.argmin(price[np.ix_(unused, unused)])), len(unused))
            first, second = unused[row], unused[column]
            yield (
                first,
                second,
                ROOT if row == column else int(np.argmin(toll[first] + toll[second])),
            )
            active.remove(first if mean[first] > mean[second] else second)
            unused = [client for client in unused if client not in (first, second)]
