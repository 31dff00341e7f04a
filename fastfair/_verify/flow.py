"""Rechecks routes and link prices against a flow problem."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._problems.flow import Flow
from fastfair._results.witnesses import Allocation, Prices, Routing
from fastfair._verify import basics
from fastfair._verify.basics import FEASIBILITY, insist_all
from fastfair.errors import VerificationError

_DISTANCES_AT_ONCE = 4_000_000


class FlowChecker:
    """A *bundle* is all the links that join the same two nodes, and has their total capacity."""

    def __init__(self, problem: Flow) -> None:
        self.problem, self.demand = problem, problem.demand
        self.bundles, self.bundle_of = np.unique(
            self._key(problem.tail, problem.head), return_inverse=True
        )
        self.capacity = np.bincount(self.bundle_of, problem.capacity, len(self.bundles))
        _, user, start, node = problem._paths
        self.hop_path = np.repeat(np.arange(len(user)), np.diff(start) - 1)
        self.hop_bundle = self._find(np.delete(node, start[1:] - 1), np.delete(node, start[:-1]))
        self.restricted = np.zeros(problem.n_users, np.bool_)
        self.restricted[problem._paths.restricted] = True
        self.reachable: Bools = np.isfinite(self._distances(np.zeros(len(self.bundles))))

    def measure(self, allocation: Allocation, name: str) -> Floats:
        return self.follow(allocation, name)[0]

    def check_answer(self, allocation: Allocation, x: Any, loads: Any) -> Floats:
        problem = self.problem
        true_x, load, forest = self.follow(allocation, "the allocation")
        if (step := forest.first_revisit()) is not None:
            node = problem.nodes[forest.node[step]]
            raise VerificationError(f"a route of the allocation visits {node!r} twice")
        basics.insist_equal(x, true_x, "x")
        claimed = basics.vector(loads, len(problem.capacity), "loads")
        total = np.bincount(self.bundle_of, claimed, len(load))[self.bundle_of]
        true = load[self.bundle_of]
        insist_all(
            np.abs(total - true) <= FEASIBILITY * true,
            lambda k: (
                f"loads puts {total[k]:.12g} on {self._name(self.bundle_of[k])}; "
                f"the routes put {true[k]:.12g}"
            ),
        )
        insist_all(
            claimed <= problem.capacity * (1 + FEASIBILITY),
            lambda k: f"loads[{k}] is {claimed[k]:.12g}, above the capacity of that link",
        )
        return true_x

    def unit_costs(self, prices: Prices) -> tuple[Floats, float]:
        capacity = self.problem.capacity
        price = basics.vector(prices.row, len(capacity), "a witness's link prices")
        cheapest = np.full(len(self.bundles), np.inf)
        np.minimum.at(cheapest, self.bundle_of[capacity > 0], price[capacity > 0])
        return self._distances(cheapest), basics.price_of(capacity, price, "link")

    def follow(self, routing: Allocation, name: str) -> tuple[Floats, Floats, Forest]:
        """Each user's rate and each bundle's load, if the routes are feasible."""
        problem = self.problem
        if not isinstance(routing, Routing):
            raise VerificationError(f"{name} has no routes")
        steps, routes = len(routing.parent), len(routing.rate)
        parent = basics.positions(routing.parent, steps, -1, np.arange(steps), f"{name}'s steps")
        node = basics.positions(routing.node, steps, 0, problem.n_nodes, f"{name}'s nodes")
        user = basics.positions(routing.user, routes, 0, problem.n_users, f"{name}'s users")
        end = basics.positions(routing.end, routes, 0, steps, f"{name}'s route ends")
        rate = basics.vector(routing.rate, routes, f"{name}'s rates")
        backward = np.zeros(routes, np.bool_) if routing.backward is None else routing.backward
        basics.insist(
            np.shape(backward) == (routes,) and np.asarray(backward).dtype == np.bool_,
            f"{name}'s directions are malformed",
        )
        if np.any(backward):
            # A backward route gets a second copy of the steps, in which every hop is reversed.
            parent, node = (
                np.append(parent, np.where(parent < 0, -1, parent + steps)),
                np.tile(node, 2),
            )
            end = end + steps * np.asarray(backward, np.int64)

        def route(index: int) -> str:
            return f"in {name}, a route of {problem._describe(user[index])}"

        insist_all(rate > 0, lambda k: f"{route(k)} carries nothing")
        forest = Forest(parent, node, end, rate)
        first, last = node[forest.root[end]], node[end]
        joins = np.where(backward, last, first) == problem.source[user]
        joins &= np.where(backward, first, last) == problem.target[user]
        insist_all(joins, lambda k: f"{route(k)} does not lead from its source to its target")

        hops = np.flatnonzero((forest.flow > 0) & (parent >= 0))
        before = parent[hops]
        leaves = node[np.where(hops < steps, before, hops)]
        enters = node[np.where(hops < steps, hops, before)]
        bundle = self._find(leaves, enters)
        insist_all(
            bundle >= 0,
            lambda k: (
                f"{name} uses the link {(problem.nodes[leaves[k]], problem.nodes[enters[k]])}, "
                "which is not in the graph"
            ),
        )
        insist_all(
            problem._through[node[before]] | (parent[before] < 0),
            lambda k: f"{name} passes {problem.nodes[node[before[k]]]!r}, which relays nothing",
        )
        if self.restricted.any():
            bundle_mark, user_mark, given = self._marks
            step_mark = np.zeros(len(parent), np.uint64)
            step_mark[hops] = bundle_mark[bundle]
            marks = forest.sum_from_root(step_mark)[end] + user_mark[user]
            # numpy 2.0.0 overflows on numbers this large if it chooses its method by itself.
            allowed = np.isin(marks, given, kind="sort")
            insist_all(
                allowed | ~self.restricted[user], lambda k: f"{route(k)} is not one of its paths"
            )

        load = np.bincount(bundle, forest.flow[hops], len(self.bundles)).astype(np.float64)
        insist_all(
            load <= self.capacity * (1 + FEASIBILITY),
            lambda k: (
                f"{name} puts {load[k]:.12g} on {self._name(k)}, "
                f"above its capacity of {self.capacity[k]:.12g}"
            ),
        )
        x = np.bincount(user, rate, problem.n_users).astype(np.float64)
        basics.insist_within_demand(x, self.demand, name, problem._describe)
        return x, load, forest

    @cached_property
    def _marks(self) -> tuple[Any, Any, Any]:
        """Random 64-bit marks of the bundles and users, and their sum over each given path.

        A route with other links than a given path has the same sum with a chance of about 2⁻⁶⁴.
        """
        random = np.random.default_rng(0)
        bundle_mark = random.integers(2**64, size=len(self.bundles), dtype=np.uint64)
        user_mark = random.integers(2**64, size=self.problem.n_users, dtype=np.uint64)
        given = user_mark[self.problem._paths.user]
        np.add.at(given, self.hop_path, bundle_mark[self.hop_bundle])
        return bundle_mark, user_mark, given

    def _distances(self, price: Floats) -> Floats:
        """The cost of each user's cheapest allowed path, or inf."""
        problem = self.problem
        price = np.where(self.capacity > 0, price, np.inf)
        cost = np.full(problem.n_users, np.inf)
        owner = problem._paths.user
        np.minimum.at(cost, owner, np.bincount(self.hop_path, price[self.hop_bundle], len(owner)))

        tail, head, bundle, entrance = self.arcs
        size, ends = int(entrance.max()) + 1, (tail.astype(np.int32), head.astype(np.int32))
        graph = sp.csr_array((price[bundle], ends), shape=(size, size))

        users, sources, rank = self.free_users
        batch = max(1, _DISTANCES_AT_ONCE // size)
        for first in range(0, len(sources), batch):
            table = csgraph.dijkstra(graph, indices=sources[first : first + batch])
            part = slice(*np.searchsorted(rank, (first, first + batch)))
            cost[users[part]] = table[rank[part] - first, entrance[problem.target[users[part]]]]
        return cost

    @cached_property
    def arcs(self) -> tuple[Longs, Longs, Longs, Longs]:
        """The open arcs' tails, heads and bundles, and the vertex by which each node is entered.

        A node that relays nothing is entered through a twin, which no arc leaves.
        """
        n_nodes, barred = self.problem.n_nodes, ~self.problem._through
        bundle = np.flatnonzero(self.capacity > 0)
        tail, head = np.divmod(self.bundles[bundle], n_nodes)
        if self.problem.shared:
            tail, head, bundle = np.append(tail, head), np.append(head, tail), np.tile(bundle, 2)
        entrance = np.where(barred, n_nodes + np.cumsum(barred) - 1, np.arange(n_nodes))
        return tail, entrance[head], bundle, entrance

    def given_paths(self, routing: Routing) -> tuple[sp.csc_array[np.float64], Longs, Bools]:
        """Bundles × open given paths, their users, and which ones a feasible routing uses."""
        owner, start = self.problem._paths.user, self.problem._paths.start
        shape, first_hop = (len(self.bundles), len(owner)), start - np.arange(len(start))
        paths = sp.csc_array((np.ones(len(self.hop_bundle)), self.hop_bundle, first_hop), shape)
        is_open = (self.capacity == 0) @ paths == 0
        bundle_mark, user_mark, given = self._marks
        marks = user_mark[routing.user]
        for route, leaves, enters in _hops(routing, np.flatnonzero(self.restricted[routing.user])):
            marks[route] += bundle_mark[self._find(leaves, enters)]
        is_used = np.isin(given[is_open], marks, kind="sort")
        return (
            paths if is_open.all() else paths[:, is_open],
            owner[is_open].astype(np.int64),
            is_used,
        )

    def free_hops(self, routing: Routing) -> tuple[Ints, Longs]:
        """The user and the arc of each hop of a feasible routing's free routes."""
        tail, head, _, entrance = self.arcs
        size, users, arcs = int(entrance.max()) + 1, [routing.user[:0]], [tail[:0]]
        order = np.argsort(key := tail * size + head)
        for route, leaves, enters in _hops(routing, np.flatnonzero(~self.restricted[routing.user])):
            users.append(routing.user[route])
            arcs.append(
                order[np.searchsorted(key[order], leaves * np.int64(size) + entrance[enters])]
            )
        return np.concatenate(users), np.concatenate(arcs)

    @cached_property
    def free_users(self) -> tuple[Longs, Any, Longs]:
        """The freely routed users by source, the distinct sources, and each one's among those."""
        users = np.flatnonzero(~self.restricted)
        users = users[np.argsort(self.problem.source[users], kind="stable")]
        sources, rank = np.unique(self.problem.source[users], return_inverse=True)
        return users, sources, rank

    def _key(self, tail: Any, head: Any) -> Longs:
        if self.problem.shared:
            tail, head = np.minimum(tail, head), np.maximum(tail, head)
        return np.asarray(tail.astype(np.int64) * self.problem.n_nodes + head)

    def _find(self, tail: Any, head: Any) -> Longs:
        """The bundle from each node to the next, or -1."""
        key = self._key(tail, head)
        place = np.searchsorted(self.bundles, key)
        return np.where(np.append(self.bundles, -1)[place] == key, place, -1)

    def _name(self, bundle: int) -> str:
        tail, head = divmod(int(self.bundles[bundle]), self.problem.n_nodes)
        return f"link {(self.problem.nodes[tail], self.problem.nodes[head])}"


def _hops(routing: Routing, route: Longs) -> Iterator[tuple[Longs, Ints, Ints]]:
    """From the routes' last steps up: those that go on, and the nodes that they leave and enter."""
    step = routing.end[route]
    while (goes_on := routing.parent[step] >= 0).any():
        route, here, step = (
            route[goes_on],
            routing.node[step[goes_on]],
            routing.parent[step[goes_on]],
        )
        backward, there = (
            routing.backward is not None and routing.backward[route],
            routing.node[step],
        )
        yield route, np.where(backward, here, there), np.where(backward, there, here)


# Sums over a forest of routes, in a number of array passes that is logarithmic in its depth.


class Forest:
    """The steps of a `Routing`, with the ``flow`` through each and the ``root`` above it."""

    def __init__(self, parent: Ints, node: Ints, end: Ints, rate: Floats) -> None:
        self.parent, self.node = parent, node
        self.flow = np.bincount(end, rate, len(parent)).astype(np.float64)
        self.root = np.where(parent < 0, np.arange(len(parent)), parent)
        for steps, above in self._leaps():
            self.flow += np.bincount(above, self.flow[steps], len(parent))
            self.root[steps] = self.root[above]

    def sum_from_root(self, values: Any) -> Any:
        """For each step, the total of ``values`` over it and the steps that lead to it."""
        total = values.copy()
        for steps, above in self._leaps():
            total[steps] += total[above]
        return total

    def first_revisit(self) -> int | None:
        """A step with flow that returns to a node of its own route, if there is one."""
        size = np.ones(len(self.parent), np.int64)
        for steps, above in self._leaps():
            size += np.bincount(above, size[steps], len(size)).astype(np.int64)
        # Number the steps depth first: those below a step then follow it without a gap.
        order = np.argsort(self.parent, kind="stable")
        parent = self.parent[order]
        earlier = np.cumsum(size[order]) - size[order]
        offset = np.empty_like(size)
        offset[order] = earlier - earlier[np.searchsorted(parent, parent)] + (parent >= 0)
        number = self.sum_from_root(offset)

        used = np.flatnonzero(self.flow > 0)
        used = used[np.argsort(self.node[used].astype(np.int64) * len(size) + number[used])]
        first, second = used[:-1], used[1:]
        again = (self.node[first] == self.node[second]) & (
            number[second] < number[first] + size[first]
        )
        return int(second[np.argmax(again)]) if again.any() else None

    def _leaps(self) -> Iterator[tuple[Any, Any]]:
        """The steps that have an ancestor 1, 2, 4, ... steps back, and those ancestors."""
        ancestor = self.parent.astype(np.intp)
        steps = np.flatnonzero(ancestor >= 0)
        above = ancestor[steps]
        while len(steps):
            yield steps, above
            ancestor[steps] = above = ancestor[above]
            deeper = above >= 0
            steps, above = steps[deeper], above[deeper]
