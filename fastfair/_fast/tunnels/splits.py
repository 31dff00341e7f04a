"""Each user's paths and the shares of its rate on them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._analysis.resources import open_paths, path_rows, route_paths
from fastfair._bounds.outcome import served_users
from fastfair._control.control import Control
from fastfair._core import checks
from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.kernels.local_search import Choices, Costs, Grid, sweep
from fastfair._problems import candidates, given_paths
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import GivenPaths
from fastfair._results.witnesses import Routing
from fastfair.errors import InfeasibleError, InputError


def grid_of(max_paths: Any, min_share: Any, quantum: Any) -> Grid:
    """The checked limits of `Result.tunnels`."""
    units = params.FINE_UNITS
    if quantum is not None:
        parts = 1 / checks.amount(quantum, "quantum", positive=True)
        if not (1 <= (units := round(parts)) <= 2**32 and math.isclose(parts, units, rel_tol=1e-9)):
            raise InputError(
                f"quantum is {quantum}, but shares must add up to 1; "
                "give 1 over a whole number up to 2**32, such as 1/16"
            )
    if (share := checks.amount(0 if min_share is None else min_share, "min_share")) > 1:
        raise InputError(f"min_share is {share:g}; it is a share of a user's rate, from 0 to 1")
    least = max(math.ceil(share * units * (1 - 1e-12)), 1)
    paths = units if max_paths is None else checks.whole_number(max_paths, "max_paths", least=1)
    return Grid(units, least, min(paths, units // least), quantum is not None)


class Splits:
    """Path p carries ``units[p]`` parts of its user's rate. They begin as in a given routing.

    Once fitted, they carry what is ``held``: the flow's minimums. ``safe`` is a routing within the
    limits that is known to.
    """

    def __init__(
        self, flow: Flow, routing: Routing, price: Floats, grid: Grid, safe: Routing | None = None
    ) -> None:
        self.flow, self.grid, self.capacity = flow, grid, flow._network.capacity
        self.held = flow._least.copy()
        self.users = np.flatnonzero(served_users(flow) | (self.held > 0))
        routings = [routing] if safe is None else [routing, safe]
        self.paths, carried = _paths_to_choose_from(flow, self.users, routings, price)
        self.use = path_rows(flow, self.paths)
        user_start = np.searchsorted(self.paths.user, np.arange(flow.n_users + 1))
        self._choices = Choices(
            user_start, self.use.indptr.astype(np.int64), self.use.indices.astype(np.int32)
        )
        # A user that has no rate may get one later, on its cheapest path.
        idle = self.users[np.bincount(self.paths.user, carried[0], flow.n_users)[self.users] == 0]
        carried[0][
            np.lexsort((np.asarray(self.use @ price), self.paths.user))[user_start[idle]]
        ] = 1
        self.units = self._in_units(carried[0])
        self._safe = None if safe is None else self._in_units(carried[1])
        if self._safe is not None and grid.whole:
            self._safe = np.round(self._safe)

    def within_limits(self) -> bool:
        """Whether the splits need no change."""
        used, grid = self.units > 0, self.grid
        units = self.units[used]
        whole = not grid.whole or np.allclose(units, np.round(units), rtol=1e-12, atol=0)
        large = np.all(units >= grid.least * (1 - 1e-12)) or (grid.least == 1 and not grid.whole)
        return bool(whole and large and np.all(np.bincount(self.paths.user[used]) <= grid.paths))

    def fit(self, rate: Floats, price: Floats, control: Control) -> None:
        """Choose splits on the grid that carry these rates with the least costly overload."""
        self._improve(rate, price, control)
        if self._overloaded().any():
            self._make_room()
            self._improve(rate, price, control)

    def _improve(self, rate: Floats, price: Floats, control: Control) -> None:
        limited = np.isfinite(self.capacity)
        capacity, price = np.where(limited, self.capacity, 0.0), np.where(limited, price, 0.0)
        load = self.loads(rate)
        mean = price @ load / load[limited].sum() if price @ load > 0 else 1.0
        order = self._largest_first(rate)
        for factor in params.STEEPNESS:
            room = self.capacity * (1 + params.ROUNDING / 10) - self.loads(self.held)
            # An overload is taken from what is not held, however little that is.
            yielding = np.clip(room, params.LEAST_ROOM * self.capacity, self.capacity)
            steepness = factor * ((price + params.LEAST_PRICE_SHARE * mean) / yielding)
            marginal = price + steepness * (load - capacity)
            costs = Costs(marginal, steepness, np.zeros(len(load)), room)
            for _ in range(params.SWEEPS):
                if not sweep(self._choices, self.grid, costs, rate, self.held, self.units, order):
                    break
                if control.is_cut_short:  # One sweep puts every split on the grid.
                    return
            load = self.loads(rate)

    def _make_room(self) -> None:
        """Fit what is held alone. A row weighs more for as long as it stays overloaded."""
        held, steepness = self.held, 1 / self.capacity**2
        capacity, order = np.where(steepness > 0, self.capacity, 0.0), self._largest_first(held)
        order, free = order[held[order] > 0], np.full(len(capacity), np.inf)
        least, nearest = np.inf, self.units
        for _ in range(params.ROOM_SWEEPS if self._safe is None else params.SAFE_ROOM_SWEEPS):
            marginal = steepness * (self.loads(held) - capacity)
            costs = Costs(marginal, steepness, np.zeros(len(capacity)), free)
            sweep(self._choices, self.grid, costs, held, held, self.units, order)
            if not (over := self._overloaded()).any():
                return
            steepness[over] *= params.ROOM_GROWTH
            if (worst := float((self.loads(held) / self.capacity).max())) < least:
                least, nearest = worst, self.units.copy()
        if self._safe is None:
            self.units = nearest
            raise self._refusal()
        self._fall_back(self._safe)

    def _fall_back(self, safe: Floats) -> None:
        """Users return to their safe splits for as long as they add to an overload."""
        user = self.paths.user
        while (over := self._overloaded()).any():
            change = (self.units - safe) * (self.held[user] > 0)
            by_user = sp.csr_array((change, (user, np.arange(len(user)))))
            added = (by_user @ self.use[:, over]).tocoo()
            if not len(guilty := added.row[added.data > 0]):
                return
            self.units = np.where(np.isin(user, guilty), safe, self.units)

    def _overloaded(self) -> Bools:
        return self.loads(self.held) > self.capacity * (1 + params.ROUNDING)

    def _refusal(self) -> InfeasibleError:
        flow, congestion = self.flow, self.loads(self.held) / self.capacity
        rows = np.argsort(-congestion, kind="stable")[: np.count_nonzero(self._overloaded())]
        links = [flow.links[int(np.argmax(flow._network.link_row == row))] for row in rows]
        user = int(np.argmax(self.uses()[rows[:1]].toarray()[0] * self.held))
        return InfeasibleError(
            "no tunnels within these limits were found that carry the minimums: the nearest "
            f"overload the link {links[0]!r} by {100 * (congestion[rows[0]] - 1):.2g}%, where the "
            f"largest is that of {flow._describe(user)}; allow more paths or finer shares, or "
            "lower the minimums",
            links,
            1.0,
        )

    def _largest_first(self, rate: Floats) -> Longs:
        """So that the small can make up for their rounding."""
        return self.users[np.argsort(-rate[self.users], kind="stable")]

    def _in_units(self, carried: Floats) -> Floats:
        total = np.bincount(self.paths.user, carried, self.flow.n_users)
        return self.grid.units * (carried / np.where(total, total, 1)[self.paths.user])

    def loads(self, rate: Floats) -> Floats:
        """What these rates put on each row."""
        return np.asarray(self.use.T @ (self.units / self.grid.units * rate[self.paths.user]))

    def uses(self) -> sp.csr_array[np.float64]:
        """Rows × users: what a unit of each user's rate takes."""
        used = np.flatnonzero(self.units)
        entries = self.units[used] / self.grid.units, (used, self.paths.user[used])
        shares = sp.csr_array(entries, shape=(len(self.units), self.flow.n_users))
        return sp.csr_array(self.use.T @ shares)

    def routing(self, rate: Floats) -> Routing:
        carried = self.units / self.grid.units * rate[self.paths.user]
        used = np.flatnonzero(carried)
        _, user, start, node = given_paths.selected(self.paths, used)
        parent = np.arange(-1, len(node) - 1, dtype=np.int32)
        parent[start[:-1]] = -1
        return Routing(parent, node, user, (start[1:] - 1).astype(np.int32), carried[used])


def _paths_to_choose_from(
    flow: Flow, users: Longs, routings: list[Routing], price: Floats
) -> tuple[GivenPaths, list[Floats]]:
    """These users' distinct paths, the shortest first, and what each routing puts on them."""
    network = flow._network
    nudge = params.LENGTH_SHARE * (price.mean() or 1.0) / (network.length.mean() or 1.0)
    cheapest = candidates.of_users(
        network,
        candidates.KShortest(params.FREE_CANDIDATES),
        np.setdiff1d(users, flow._paths.restricted).astype(np.int32),
        (flow.source, flow.target),
        flow._describe,
        price + nudge * network.length,
    )
    routes = [route_paths(routing, np.arange(len(routing.user))) for routing in routings]
    paths = given_paths.concatenated([*routes, open_paths(flow), cheapest])
    use = path_rows(flow, paths)
    # Random marks of the rows and users tell paths apart, except with a chance of about 2⁻⁶⁴.
    marks = np.random.default_rng(0).integers(
        2**64, size=use.shape[1] + flow.n_users, dtype=np.uint64
    )
    mark = np.add.reduceat(marks[use.indices], use.indptr[:-1]) + marks[-1 - paths.user]
    _, first, same = np.unique(mark, return_index=True, return_inverse=True)
    order: Longs = np.lexsort((first, np.asarray(use @ network.length)[first], paths.user[first]))
    places = np.split(same, np.cumsum([len(routing.rate) for routing in routings]))
    carried = [
        np.bincount(place, routing.rate, len(first)).astype(np.float64)[order]
        for place, routing in zip(places[:-1], routings, strict=True)
    ]
    return given_paths.selected(paths, first[order]), carried
