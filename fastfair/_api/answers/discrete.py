"""`Placement` and `Design`, and the method that saves any discrete answer."""

from __future__ import annotations

import os
from dataclasses import dataclass

from fastfair._core.stored import Stored
from fastfair._results.discrete import BoughtTree, OpenSites


class Saved(Stored):
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, this answer and its proof to one file, for `fastfair.load`."""
        from fastfair._io.archive.discrete import save

        save(self, path)


@dataclass(frozen=True, eq=False, repr=False)
class Placement(OpenSites, Saved):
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


@dataclass(frozen=True, eq=False, repr=False)
class Design(BoughtTree, Saved):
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
