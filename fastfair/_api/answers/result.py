"""`Result`, and how an engine's `Solution` becomes one.

Each method imports its code when it is called, so that opening a result does not wait for Numba.
"""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Hashable, Iterator
from typing import Any

from fastfair._core.stored import State, Stored
from fastfair._problems.flow import Flow
from fastfair._problems.user_index import NOBODY
from fastfair._results.findings import Explanation, Upgrade
from fastfair._results.result import Solution
from fastfair._results.witnesses import Certificate
from fastfair.errors import InputError, Interrupted


class Result(Solution, Stored):
    """A feasible allocation, with what is proven about it. `fastfair.verify` rechecks it.

    ``x`` is each user's allocation, or each machine's load. It is within the factor ``alpha`` of
    the best on every prefix (suffix), and no allocation is within less than ``alpha_lower``.
    ``status`` is "converged", "time_limit", "interrupted" or "stalled"; the bounds hold for all.
    ``gap`` is the proven relative distance from the objective's optimum: for "fair",
    ``alpha / alpha_lower - 1``. Other objectives leave ``alpha``, ``alpha_lower`` and ``profile``
    None unless they were asked for.

    ``loads`` and ``prices`` have an entry per link or row (for an assignment, per machine). A
    link or a packing's row with room has the price 0.
    ``unreachable`` lists the users that nothing can serve. ``history`` has the bounds after each
    batch of rounds.

    Under a policy, ``classes`` has the bounds of each priority, the highest first. With several,
    ``alpha``, ``alpha_lower`` and ``gap`` are the largest of theirs, and there is no ``profile``.
    """

    def moved(self, previous: Result) -> float:
        """The share of the traffic, or of the load, that has changed its place since a result.

        Traffic has moved as far as a path carries more than its user's old split of the new rate.
        So a user that only sends more or less has not moved, and neither has one that has come or
        gone. For a packing, a user's variables take the place of its paths.

        For an assignment it is the load of the shares that are on another machine than before, and
        for a covering, the load that some variables have gained and others have lost.

        Parameters
        ----------
        previous : Result
            That of a similar problem. Its users are matched as for ``start`` in `solve`.

        Returns
        -------
        float
            A share of this result's total, from 0 to 1.

        Raises
        ------
        InputError
            If ``previous`` is not a result, or its users cannot be matched.

        Examples
        --------
        >>> import fastfair as ff, networkx as nx
        >>> ring = ff.Flow(nx.cycle_graph(3), {(0, 1): 4}, capacity=10)
        >>> ff.solve(ring.replace(capacity={(0, 1): 3})).moved(ff.solve(ring))
        0.25
        """
        from fastfair._analysis.movement import moved

        return moved(self, previous)

    def paths(
        self, user: Any = NOBODY, *, key: Hashable = NOBODY
    ) -> list[tuple[list[Hashable], float]]:
        """A flow user's routes as ``(nodes, rate)``, the largest first.

        The user is given by its number, its pandas label or ``(source, target)``. ``key`` is an
        allocator's key, or a label that could be taken for a number.
        """
        if not isinstance(self.problem, Flow):
            raise InputError("only a flow problem has paths; see result.z")
        return self._paths_of(self._users.number(user, key))

    def tunnels(
        self,
        max_paths: int | None = None,
        min_share: float | None = None,
        quantum: float | None = None,
        *,
        time_limit: float | None = None,
        start: Result | None = None,
    ) -> Result:
        """A new result whose routes a router can hold, with its own proven α and gap.

        Parameters
        ----------
        max_paths : int, optional
            The most paths of one user.
        min_share : float, optional
            Each path carries at least this share of its user's rate.
        quantum : float, optional
            Shares are multiples of this, which is 1 over a whole number.
        time_limit : float, optional
            Seconds, after which the best tunnels so far are returned.
        start : Result, optional
            The installed tunnels. Their splits are kept where they will do.

        Returns
        -------
        Result
            Its bounds compare it with all allocations, also those that break the limits. Its
            ``eps`` is widened to what the limits cost. Minimums hold exactly.

        Raises
        ------
        InputError
            If a limit is bad, this is no flow, or ``start`` cannot be matched with it.
        InfeasibleError
            If no tunnels were found that carry the minimums.

        Examples
        --------
        >>> import fastfair as ff, networkx as nx
        >>> ring = ff.Flow(nx.cycle_graph(3), {(0, 1): 15}, capacity=10)
        >>> ff.solve(ring).tunnels(max_paths=1).x.tolist()
        [10.0]
        """
        from fastfair._api.tunnels import tunnels

        with publishing():
            return as_result(
                tunnels(self, (max_paths, min_share, quantum), time_limit, start=start)
            )

    def explain(self, user: Any = NOBODY, *, key: Hashable = NOBODY) -> Explanation:
        """What holds a user back, and who else uses that. The user is given as for `paths`."""
        from fastfair._analysis.explain import explain

        return explain(self, self._users.number(user, key))

    def upgrades(self, *, priority: int | None = None) -> list[Upgrade]:
        """The links or rows worth enlarging, as ``(link, gain)``, the best first.

        ``gain`` is the share by which the objective grows for each added unit of capacity. It is
        a slope, read from the proof's prices: a large step, or one among equal bottlenecks, gains
        less. With classes it is for the given ``priority``, or else the highest that would gain.
        """
        from fastfair._analysis.upgrades import upgrades

        return upgrades(self, priority)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem, this result and its proof to one file, for `fastfair.load`."""
        from fastfair._io.archive.result import save

        save(self, path)

    def to_csv(self, path: str | os.PathLike[str], table: str = "rates") -> None:
        """Write one table: "rates", "loads", and "variables" or, for a flow, "paths" or "tunnels".

        A name that a spreadsheet would run as a formula gets an apostrophe before it.
        """
        from fastfair._io.export.tables import to_csv

        to_csv(self, path, table)

    def to_frame(self, table: str = "rates") -> Any:
        """One of the tables of `to_csv`, as a pandas data frame."""
        from fastfair._io.export.tables import to_frame

        return to_frame(self, table)

    def to_dict(self, *, paths: bool = False) -> dict[str, Any]:
        """The fields as plain values that JSON can hold. Infinity is None, or "Infinity" for α."""
        from fastfair._io.export.json_output import to_dict

        return to_dict(self, paths)

    def to_json(self, path: str | os.PathLike[str], *, paths: bool = False) -> None:
        """Write `to_dict` as JSON. To keep the proof as well, use `save`."""
        from fastfair._io.export.json_output import write_json

        write_json(self.to_dict(paths=paths), path)

    def to_networkx(self, graph: Any = None) -> Any:
        """A graph whose edges have ``load``, ``utilisation`` and ``price``.

        It is a copy of ``graph``, or else is built from the problem's links. An undirected edge
        with a capacity each way gets the larger value of the two directions, and ``load_from``,
        which maps each end to the load that leaves it.
        """
        from fastfair._io.export.graph_output import to_networkx

        return to_networkx(self, graph)

    def _private_state(self) -> State:
        proof = self._certificate.to_plain()
        return {"certificate": proof, "keys": self._keys, "balanced": self._is_balanced}

    def _restore(self, private: State) -> None:
        self._certificate = Certificate.from_plain(private["certificate"])
        self._keys, self._is_balanced = private["keys"], private.get("balanced", False)


def as_result(solution: Solution) -> Result:
    """Every entry point passes its solutions through this."""
    if isinstance(solution, Result):
        return solution
    return Result(
        **{each.name: getattr(solution, each.name) for each in dataclasses.fields(Result)}
    )


@contextlib.contextmanager
def publishing() -> Iterator[None]:
    """Lets the solution that Ctrl-C leaves reach the caller as a `Result` too."""
    try:
        yield
    except Interrupted as stop:
        inner = stop
        outer = Interrupted(lambda: inner.result and as_result(inner.result))
        raise outer.with_traceback(stop.__traceback__) from None
