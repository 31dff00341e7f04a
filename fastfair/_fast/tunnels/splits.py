"""Each user's paths and the shares of its rate on them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from fastfair._analysis.resources import open_paths, path_rows, route_paths
from fastfair._bounds.outcome import served_users
from fastfair._core import checks
from fastfair._core.arrays import Floats, Longs
from fastfair._fast.tunnels import params
from fastfair._fast.tunnels.kernels.local_search import Choices, Costs, Grid, sweep
from fastfair._problems import candidates, given_paths
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import GivenPaths
from fastfair._results.witnesses import Routing
from fastfair.errors import InputError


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
    return Grid(units, least, min(paths, units // least))


class Splits:
    """Path p carries ``units[p]`` parts of its user's rate. They begin as in a given routing."""

    def __init__(self, flow: Flow, routing: Routing, price: Floats, grid: Grid) -> None:
        self.flow, self.grid, self.capacity = flow, grid, flow._network.capacity
        self.users = np.flatnonzero(served_users(flow))
        self.paths, carried = _paths_to_choose_from(flow, routing, price)
        self.use = path_rows(flow, self.paths)
        user_start = np.searchsorted(self.paths.user, np.arange(flow.n_users + 1))
        self._choices = Choices(
            user_start, self.use.indptr.astype(np.int64), self.use.indices.astype(np.int32)
        )
        total = np.bincount(self.paths.user, carried, flow.n_users)
        # A user that has no rate may get one later, on its cheapest path.
        idle = self.users[total[self.users] == 0]
        carried[
            np.lexsort((np.asarray(self.use @ price), self.paths.user))[user_start[idle]]
        ] = total[idle] = 1
        self.units: Floats = grid.units * (carried / np.where(total, total, 1)[self.paths.user])

    def within_limits(self, on_grid: bool) -> bool:
        """Whether the splits need no change. Shares need be whole units only if ``on_grid``."""
        used, grid = self.units > 0, self.grid
        units = self.units[used]
        whole = not on_grid or np.allclose(units, np.round(units), rtol=1e-12, atol=0)
        large = units.min() >= grid.least * (1 - 1e-12) or (grid.least == 1 and not on_grid)
        return bool(whole and large and np.bincount(self.paths.user[used]).max() <= grid.paths)

    def fit(self, rate: Floats, price: Floats) -> None:
        """Choose splits on the grid that carry these rates with the least costly overload."""
        limited = np.isfinite(self.capacity)
        capacity, price = np.where(limited, self.capacity, 0.0), np.where(limited, price, 0.0)
        load = self.loads(rate)
        mean = price @ load / load[limited].sum() if price @ load > 0 else 1.0
        unit_steepness = np.divide(
            price + params.LEAST_PRICE_SHARE * mean, capacity, np.zeros(len(load)), where=limited
        )
        # The large go first, so that the small can make up for their rounding.
        order = self.users[np.argsort(-rate[self.users], kind="stable")]
        for factor in params.STEEPNESS:
            steepness = factor * unit_steepness
            costs = Costs(price + steepness * (load - capacity), steepness, np.zeros(len(load)))
            for _ in range(params.SWEEPS):
                if not sweep(self._choices, self.grid, costs, rate, self.units, order):
                    break
            load = self.loads(rate)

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


def _paths_to_choose_from(flow: Flow, routing: Routing, price: Floats) -> tuple[GivenPaths, Floats]:
    """Each user's distinct paths, the shortest first, and what the routing puts on each."""
    network, free = flow._network, served_users(flow)
    free[flow._paths.restricted] = False
    nudge = params.LENGTH_SHARE * (price.mean() or 1.0) / (network.length.mean() or 1.0)
    cheapest = candidates.of_users(
        network,
        candidates.KShortest(params.FREE_CANDIDATES),
        np.flatnonzero(free).astype(np.int32),
        (flow.source, flow.target),
        flow._describe,
        price + nudge * network.length,
    )
    routes = route_paths(routing, np.arange(len(routing.user)))
    paths = given_paths.concatenated([routes, open_paths(flow), cheapest])
    use = path_rows(flow, paths)
    # Random marks of the rows and users tell paths apart, except with a chance of about 2⁻⁶⁴.
    marks = np.random.default_rng(0).integers(
        2**64, size=use.shape[1] + flow.n_users, dtype=np.uint64
    )
    mark = np.add.reduceat(marks[use.indices], use.indptr[:-1]) + marks[-1 - paths.user]
    _, first, same = np.unique(mark, return_index=True, return_inverse=True)
    carried = np.bincount(same[: len(routing.rate)], routing.rate, len(first)).astype(np.float64)
    order: Longs = np.lexsort((first, np.asarray(use @ network.length)[first], paths.user[first]))
    return given_paths.selected(paths, first[order]), carried[order]
