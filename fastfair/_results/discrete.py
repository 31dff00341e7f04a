"""Placements and designs, and what they share with schedules: a problem and a proof."""

from __future__ import annotations

import os
from collections.abc import Hashable
from dataclasses import KW_ONLY, InitVar, dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, cast

from fastfair._core.arrays import Floats, Longs
from fastfair._core.stored import State, Stored
from fastfair.errors import InputError


class _Certificate(Protocol):
    """A named tuple of plain values: a problem, and the witnesses of an answer to it."""

    def _asdict(self) -> dict[str, Any]: ...

    def arguments(self) -> dict[str, Any]: ...


Certificate = TypeVar("Certificate", bound=_Certificate)


@dataclass(frozen=True, eq=False, repr=False)
class DiscreteAnswer(Stored, Generic[Certificate]):
    """An answer that `fastfair.verify` can recheck on its own, and that can be saved."""

    _certificate_type: ClassVar[Any]
    _: KW_ONLY
    # Not a field, so `dataclasses.asdict` leaves it out, while `dataclasses.replace` keeps it.
    _certificate: InitVar[Any] = None

    def __init_subclass__(cls, certificate: Any = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        if certificate is not None:
            cls._certificate_type = certificate

    def __post_init__(self, _certificate: Any) -> None:
        vars(self)["_certificate"] = _certificate

    @property
    def problem(self) -> dict[str, Any] | None:
        """What was solved, as keyword arguments of the function that solved it.

        None for an answer that was built by hand, or pickled by fastfair 0.1.0.
        """
        certificate = vars(self)["_certificate"]
        return None if certificate is None else self._proof().arguments()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, this answer and its proof to one file, for `fastfair.load`."""
        from fastfair._io.archive.discrete import save

        save(self, path)

    def _proof(self) -> Certificate:
        if (certificate := vars(self)["_certificate"]) is None:
            raise InputError(
                f"this {type(self).__name__} holds neither its problem nor a proof, so it cannot "
                "be verified or saved: it was built by hand, or pickled by fastfair 0.1.0. "
                "Solve the problem again"
            )
        return cast(Certificate, certificate)

    def _private_state(self) -> State:
        certificate = vars(self)["_certificate"]
        return {} if certificate is None else certificate._asdict()

    def _restore(self, private: State) -> None:
        self.__post_init__(self._certificate_type(**private) if private else None)


class SiteCertificate(NamedTuple):
    """A facility problem in the caller's order, and the clients' prices that bound it.

    Each row of prices is a Lagrangian bound on the least total of some function of the distances:
    their excess over a threshold, or their product with weights that pick out a suffix.
    """

    distances: Floats
    cost: Floats
    budget: float
    capacity: Longs  # the number of clients, where there is no limit
    may_overspend: bool
    thresholds: Floats
    threshold_prices: Floats  # thresholds × clients
    suffixes: Longs  # their lengths
    suffix_weights: Floats  # suffixes × clients
    suffix_prices: Floats  # suffixes × clients

    def arguments(self) -> dict[str, Any]:
        limited = (self.capacity < len(self.distances)).any()
        spending = {"cost": self.cost, "budget": self.budget}
        return {
            "distances": self.distances,
            **spending,
            "capacity": self.capacity if limited else None,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Placement(DiscreteAnswer[SiteCertificate], certificate=SiteCertificate):
    """The sites that `locate` opens.

    Attributes:
        open: The columns of the open sites, in rising order.
        copies: The copies bought of each open site; all 1 without capacities.
        site: Each client's site.
        distance: Each client's distance from its site.
        cost: The cost of all copies. With ``k``, their number.
        budget: The budget, or ``k``.
        alpha: Proven: for every j, the j largest distances sum to at most ``alpha`` times what
            any choice within the budget achieves. Overspending can bring it below 1.
        bound: Entry j - 1 is a lower bound on that least sum.
    """

    open: Longs
    copies: Longs
    site: Longs
    distance: Floats
    cost: float
    budget: float
    alpha: float
    bound: Floats

    def __repr__(self) -> str:
        return (
            f"Placement({len(self.open)} open, cost {self.cost:g} of {self.budget:g}, "
            f"total distance {self.distance.sum():g}, largest {self.distance.max():g}, "
            f"alpha={self.alpha:.4f})"
        )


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
