"""The answer to a network design problem."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastfair._core.arrays import Floats, Longs
from fastfair._results.discrete.answer import DiscreteAnswer


class DesignCertificate(NamedTuple):
    """A network by the caller's names, and the potentials that bound its routes.

    For each suffix, the sources' weights pick it out, and the potentials are a Lagrangian bound on
    the weighted total of their distances.
    """

    nodes: list[Hashable]
    edges: list[tuple[Hashable, ...]]  # two nodes, and in a multigraph a key
    cost: Floats
    length: Floats
    cost_attribute: str | None  # where the edges of the answer's tree repeat those two
    length_attribute: str | None
    sinks: list[Hashable]
    sources: list[Hashable]
    budget: float | None
    suffixes: Longs  # their lengths
    suffix_weights: Floats  # suffixes × sources
    # A row for each suffix, of origins × nodes. Both leave the sinks out and are in the order of
    # ``nodes``; an origin is a node with a source on it.
    potentials: Floats

    def arguments(self) -> dict[str, Any]:
        import networkx as nx

        graph = nx.MultiGraph() if any(len(edge) > 2 for edge in self.edges) else nx.Graph()
        graph.add_nodes_from(self.nodes)
        figures = zip(self.edges, self.cost.tolist(), self.length.tolist(), strict=True)
        graph.add_edges_from((*edge, {"cost": c, "length": d}) for edge, c, d in figures)
        ends = {"sink": list(self.sinks), "sources": list(self.sources)}
        return {"graph": graph, **ends, "budget": self.budget}


@dataclass(frozen=True, eq=False, repr=False)
class Design(DiscreteAnswer[DesignCertificate], certificate=DesignCertificate):
    """The network that `connect` buys.

    Attributes:
        tree: The bought edges with their attributes, as a networkx graph. With several sinks it
            is a forest.
        distance: Each source's length to a sink in ``tree``, in input order.
        cost: The cost of ``tree``. Only method ``"rounding"`` can exceed ``budget``.
        budget: The budget, or None for method ``"mmp"``.
        alpha: Proven: for every j, the j largest distances sum to at most ``alpha`` times what
            any network within the budget achieves. Overspending can bring it below 1.
        bound: Entry j - 1 is a lower bound on that least sum.
    """

    tree: Any
    distance: Floats
    cost: float
    budget: float | None
    alpha: float
    bound: Floats

    def __repr__(self) -> str:
        budget = "" if self.budget is None else f" of {self.budget:g}"
        return (
            f"Design({self.tree.number_of_edges()} edges, cost {self.cost:g}{budget}, "
            f"total distance {self.distance.sum():g}, largest {self.distance.max():g}, "
            f"alpha={self.alpha:.4f})"
        )
