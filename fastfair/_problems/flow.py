"""Multicommodity flow: share a network among pairs of nodes."""

from __future__ import annotations

import copy
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Bools, Floats, Ints, Longs
from fastfair._core.labels import Axis, Labels, align, is_pandas
from fastfair._core.stored import State
from fastfair._problems import candidates, flow_input, given_paths
from fastfair._problems.base import FAIR, user_demands, user_weights
from fastfair._problems.flow_input import NO_PATHS, GivenPaths, Links, Users
from fastfair._problems.network import Network, find_sorted, pair_keys
from fastfair._problems.policy import SAME, Policy, SharingProblem, named_axis
from fastfair._problems.user_index import NOBODY, UserIndex
from fastfair.errors import InputError


class Flow(SharingProblem):
    """Users who each send from a source to a target, within the links' capacities.

    ``graph`` is any networkx graph; parallel links add up. ``capacity`` names an edge attribute or
    is one number for all. An undirected edge has its full capacity each way, unless ``duplex`` is
    false and the two directions share it. ``length`` names the edge attribute, such as a delay, by
    which routes are kept short; by default each hop counts 1.

    ``commodities`` lists ``(source, target)`` pairs or maps them to demands; by default all ordered
    pairs. ``demand`` is the most that a user wants, and a user of ``weight`` w counts as w equal
    users. ``paths`` gives each user its allowed node sequences, a `KShortest` or just its k, or
    None for free routing. These three are one value for all, sequences in user order, or mappings
    or Series keyed by pair. Nodes in ``no_through`` may start or end a path, but relay nothing.

    A user gets at least its ``minimum``. Beyond that, a higher ``priority`` is served first. Under
    "maxmin", each ``group`` (a label, or a tuple of labels from the root down) shares with the
    others by its ``group_weight``, and then its members share. Together they get at least its
    ``group_minimum`` and at most its ``group_demand``. The first three are given like ``demand``.

    ``tail``, ``head``, ``source`` and ``target`` hold positions in ``nodes``. ``tail``, ``head``,
    ``capacity``, ``length`` and ``links`` have one entry per link, like a result's ``loads`` and
    ``prices``.
    """

    _sense = FAIR

    nodes: tuple[Hashable, ...]
    tail: Ints
    head: Ints
    capacity: Floats
    shared: bool
    length: Floats
    source: Ints
    target: Ints
    demand: Floats
    _coordinates: Floats | None = None  # where a file places the nodes, for drawing

    def __init__(
        self,
        graph: Any,
        commodities: Iterable[Any] | None = None,
        *,
        capacity: str | float = "capacity",
        demand: Any = None,
        weight: Any = None,
        paths: Any = None,
        duplex: bool = True,
        no_through: Iterable[Hashable] = (),
        length: str | float | None = None,
        minimum: Any = None,
        priority: Any = None,
        group: Any = None,
        group_weight: Mapping[Any, float] | None = None,
        group_minimum: Mapping[Any, float] | None = None,
        group_demand: Mapping[Any, float] | None = None,
    ) -> None:
        links = flow_input.graph_links(graph, capacity, duplex, length)
        policy = Policy(minimum, priority, group, group_weight, group_minimum, group_demand)
        position = {node: index for index, node in enumerate(links.nodes)}
        if commodities is None:
            source, target = flow_input.all_pairs(len(position))
        else:
            pairs = flow_input.listed(commodities, "commodities")
            if is_pandas(commodities):
                users = Axis("user")
                align(commodities, "commodities", users)
                self._labels, users.names = users.ids, lambda: map(tuple, pairs)
                demand, weight, paths = _in_user_order(users, demand, weight, paths)
                policy = policy.ordered(partial(flow_input.in_user_order, users))
            source, target = flow_input.pair_positions(position, pairs)
            if isinstance(commodities, Mapping):
                if demand is not None:
                    raise InputError("commodities maps pairs to demands, so leave out demand=")
                demand = list(commodities.values())
        through = flow_input.relaying_nodes(position, no_through)
        network = Network(links, through, undirected=not graph.is_directed())
        self._build(network, source, target, demand=demand, weight=weight, paths=paths)
        self._set_policy(policy)

    @classmethod
    def from_arrays(
        cls,
        tail: Any,
        head: Any,
        capacity: Any,
        source: Any,
        target: Any,
        *,
        demand: Any = None,
        weight: Any = None,
        paths: Any = None,
        length: Any = None,
        minimum: Any = None,
        priority: Any = None,
        group: Any = None,
        group_weight: Mapping[Any, float] | None = None,
        group_minimum: Mapping[Any, float] | None = None,
        group_demand: Mapping[Any, float] | None = None,
    ) -> Flow:
        """A problem on directed arcs. Node ids are whole numbers, however sparse, or text.

        The nodes are the ends of the arcs. Where the ids of those are 0 or more, a smaller id that
        no arc uses is an isolated node.
        """
        arcs, users = Axis("arc"), Axis("user")
        tail, head = align(tail, "tail", arcs), align(head, "head", arcs)
        source, target = align(source, "source", users), align(target, "target", users)
        arcs.names = lambda: zip(tail, head, strict=True)
        labels, users.names = users.ids, lambda: zip(source, target, strict=True)
        given = {"tail": tail, "head": head, "source": source, "target": target}
        ids = {name: flow_input.node_ids(values, name) for name, values in given.items()}
        for first, second in (("tail", "head"), ("source", "target")):
            if len(ids[first]) != len(ids[second]):
                raise InputError(
                    f"{first} has {len(ids[first])} entries, but {second} has {len(ids[second])}"
                )
        nodes, (tails, heads, sources, targets) = flow_input.number_nodes(ids)

        def name(arc: int) -> str:
            return f"arc {arc} ({nodes[tails[arc]]!r}, {nodes[heads[arc]]!r})"

        capacity, length = align(capacity, "capacity", arcs), align(length, "length", arcs)
        demand, weight, paths = _in_user_order(users, demand, weight, paths)
        policy = Policy(minimum, priority, group, group_weight, group_minimum, group_demand)
        policy = policy.ordered(partial(flow_input.in_user_order, users))
        sizes = checks.amounts(capacity, "capacity", len(tails), infinite=True, item=name)
        lengths = (
            None if length is None else checks.amounts(length, "length", len(tails), item=name)
        )
        links = Links(nodes, tails, heads, sizes, False, lengths)
        network = Network(links, np.ones(len(nodes), np.bool_))
        flow = cls._from_positions(network, sources, targets, demand, weight, paths, labels)
        flow._set_policy(policy)
        return flow

    @classmethod
    def _from_positions(
        cls,
        network: Network,
        source: Ints,
        target: Ints,
        demand: Any = None,
        weight: Any = None,
        paths: Any = None,
        labels: Labels | None = None,
    ) -> Flow:
        """For callers in this package, whose links and node positions are already checked."""
        flow = cls.__new__(cls)
        flow._labels = labels
        flow._build(network, source, target, demand=demand, weight=weight, paths=paths)
        return flow

    @property
    def n_nodes(self) -> int:
        return len(self.nodes)

    @property
    def n_arcs(self) -> int:
        """Directed arcs as given, parallel ones included. An undirected edge is two."""
        return len(self.tail) * (2 if self.shared else 1)

    @property
    def links(self) -> list[tuple[Hashable, Hashable]]:
        """Each link's two nodes."""
        return self._labelled(self.tail, self.head)

    @property
    def commodities(self) -> list[tuple[Hashable, Hashable]]:
        """Each user's source and target."""
        return self._labelled(self.source, self.target)

    def paths(self, user: Any = NOBODY, *, key: Hashable = NOBODY) -> list[list[Hashable]] | None:
        """The paths to which a user is kept.

        Parameters
        ----------
        user : int, label or (source, target), optional
            The user, as for `Result.paths`.
        key : hashable, optional
            Or its key in an allocator, or a label that could be taken for a number.

        Returns
        -------
        list of lists of nodes, or None
            Its candidates, also those over a link of capacity 0. None means free routing.

        Raises
        ------
        InputError
            If there is no such user, or several have that pair.

        Examples
        --------
        >>> import networkx as nx
        >>> Flow(nx.cycle_graph(3), capacity=1, paths=2).paths((0, 1))
        [[0, 1], [0, 2, 1]]
        """
        number, (restricted, owner, start, node) = self._users.number(user, key), self._paths
        own = np.array([number, number + 1], np.int32)
        if not np.diff(np.searchsorted(restricted, own)):
            return None
        return [
            [self.nodes[position] for position in node[start[path] : start[path + 1]].tolist()]
            for path in range(*np.searchsorted(owner, own))
        ]

    def replace(
        self,
        *,
        demand: Any = SAME,
        weight: Any = SAME,
        minimum: Any = SAME,
        priority: Any = SAME,
        capacity: Any = SAME,
    ) -> Flow:
        """A new flow with the same names, labels and candidates, and other terms or capacities.

        Parameters
        ----------
        demand, weight, minimum, priority : optional
            One value for all, a sequence in user order, or a mapping or Series by the users'
            pairs or labels. Users that it leaves out keep their value. None is the default of a
            new `Flow`.
        capacity : optional
            One value for all, a sequence in the order of ``links``, or a mapping or Series by
            pair of nodes. In an undirected network a pair stands for both directions, unless the
            other is listed too. Parallel links get the value together. 0 is a failed link.

        Returns
        -------
        Flow
            This one stays as it is. No candidates are sought anew.

        Raises
        ------
        InputError
            If a value or key is bad, or if nothing limits a user any more.

        Examples
        --------
        >>> import networkx as nx
        >>> line = Flow(nx.path_graph("abc"), [("a", "c")], capacity=10)
        >>> line.replace(demand=3, capacity={("a", "b"): 4}).capacity.tolist()
        [4.0, 4.0, 10.0, 10.0]
        """
        given = {"demand": demand, "weight": weight, "minimum": minimum, "priority": priority}
        users, names = Axis("commodity", lambda: self.commodities), self._keys or self._labels
        keyed = [each for each in given.values() if isinstance(each, Mapping) or is_pandas(each)]
        if names and any(not set(names).isdisjoint(each.keys()) for each in keyed):
            users = named_axis("user", names, self.n_users)
        new = self._with_terms(users, **given)
        if capacity is not SAME:
            new.capacity, old = self._capacities(capacity), self._network
            links = old.links._replace(capacity=new.capacity)
            new._network = Network(links, self._through, old.undirected)
            if not np.array_equal(new._network.link_row, old.link_row):
                new._hop_arc = given_paths.hop_arcs(new._network, self._paths)
                new._reachable = new._served_over(None)
        new._check_limits()
        return new

    def _capacities(self, given: Any) -> Floats:
        """Each link's, from the argument of `replace`."""
        is_keyed = isinstance(given, Mapping) or (is_pandas(given) and given.index.dtype == object)
        if not is_keyed:
            given, count = align(given, "capacity", Axis("link")), len(self.tail)
            return checks.amounts(
                given, "capacity", count, infinite=True, item=lambda k: f"link {self.links[k]!r}"
            )
        capacity, stated = self.capacity.copy(), dict(given.items())
        for pair, value in stated.items():
            size = checks.amount(value, f"the capacity of link {pair!r}", infinite=True)
            own, *back = self._links_between(pair, "capacity")
            for links in [own] if not self.shared and pair[::-1] in stated else [own, *back]:
                had = self.capacity[links]
                part = had if 0 < had.sum() < np.inf else np.ones(len(links))
                capacity[links[part > 0]] = size * (part[part > 0] / part.sum())
        return capacity

    def _links_between(self, pair: Any, place: str) -> list[Longs]:
        """The links that a pair of nodes names; and apart, those back in an undirected network."""
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(f"{place} has {pair!r} where a link is needed, as a pair of nodes")
        u, v = (flow_input.find_node(self._users.position, node, place) for node in pair)
        order, keys = self._links_by_pair
        own, back = (
            order[slice(*np.searchsorted(keys, (key, key + 1)))]
            for key in (u << 32 | v, v << 32 | u)
        )
        if self.shared:
            own = np.union1d(own, back)
        if not len(own):
            raise InputError(f"{place} names the link {tuple(pair)!r}, which is not in the graph")
        return [own, back] if self._network.undirected and not self.shared else [own]

    @cached_property
    def _links_by_pair(self) -> tuple[Longs, Longs]:
        order = np.argsort(keys := pair_keys(self.tail, self.head), kind="stable")
        return order, keys[order]

    @cached_property
    def _users(self) -> UserIndex:
        return UserIndex(self, self._keys)

    def __repr__(self) -> str:
        return f"Flow({self.n_nodes} nodes, {self.n_arcs} arcs, {self.n_users} users)"

    def _private_state(self) -> State:
        own = {"through": self._through, "paths": tuple(self._paths)}
        drawn = {"coordinates": self._coordinates, "undirected": self._network.undirected}
        return super()._private_state() | own | drawn

    def _restore(self, private: State) -> None:
        length = vars(self).get("length")  # Pickles of version 0 have none.
        links = Links(self.nodes, self.tail, self.head, self.capacity, self.shared, length)
        users = Users(self.source, self.target, self.demand, self.weight)
        network = Network(links, private["through"], private.get("undirected", False))
        self._assemble(links, network, users, GivenPaths(*private["paths"]))
        self._coordinates = private["coordinates"]
        super()._restore(private)

    def _labelled(self, first: Ints, second: Ints) -> list[tuple[Hashable, Hashable]]:
        nodes = self.nodes
        return [(nodes[u], nodes[v]) for u, v in zip(first.tolist(), second.tolist(), strict=True)]

    def _describe(self, user: int) -> str:
        ends = self.nodes[self.source[user]], self.nodes[self.target[user]]
        who = super()._describe(user) if self._keys is None else f"flow {self._keys[user]!r}"
        return f"{who} ({ends[0]!r} to {ends[1]!r})"

    def _set_policy(self, given: Policy) -> None:
        def by_pair(values: Any, name: str) -> Any:
            return flow_input.per_user(values, name, lambda: self.commodities)

        super()._set_policy(given.ordered(by_pair))

    def _build(
        self,
        network: Network,
        source: Ints,
        target: Ints,
        *,
        demand: Any,
        weight: Any,
        paths: Any,
    ) -> None:
        self.nodes, self.source, self.target = network.links.nodes, source, target
        if len(source) == 0:
            raise InputError("there are no users: give at least one (source, target) pair")
        if (local := np.flatnonzero(source == target)).size:
            raise InputError(f"{self._describe(local[0])} has the same source and target")
        demand, weight, paths = (
            flow_input.per_user(values, name, lambda: self._labelled(source, target))
            for name, values in (("demand", demand), ("weight", weight), ("paths", paths))
        )
        demand = user_demands(demand, len(source), self._describe)
        users = Users(source, target, demand, user_weights(weight, len(source), self._describe))
        given = paths if isinstance(paths, GivenPaths) else self._read_paths(paths, network)
        self._assemble(network.links, network, users, given)

    def _with_paths(self, paths: GivenPaths | candidates.KShortest) -> Flow:
        """The same network and users, kept to other paths."""
        flow, network = copy.copy(self), self._network
        given = paths if isinstance(paths, GivenPaths) else self._read_paths(paths, network)
        flow._set_paths(given)
        return flow

    def _assemble(self, links: Links, network: Network, users: Users, paths: GivenPaths) -> None:
        """Join parts that are each valid, and check what depends on several."""
        self.nodes, self.tail, self.head, self.capacity, self.shared = links[:5]
        self.length = np.ones(len(self.tail)) if links.length is None else links.length
        self.source, self.target, self.demand, self.weight = users
        self._network, self._through = network, network.through
        self._set_paths(paths)

    def _set_paths(self, paths: GivenPaths) -> None:
        self._paths, self._hop_arc = paths, given_paths.hop_arcs(self._network, paths)
        if len(paths.user):
            self._check_paths()
        self._reachable = self._served_over(None)
        self._check_limits()

    def _check_limits(self) -> None:
        if (endless := np.isinf(self._network.capacity[self._network.row])).any():
            unbounded = self._served_over(endless) & np.isinf(self.demand)
            if unbounded.any():
                raise InputError(
                    f"nothing limits {self._describe(int(np.argmax(unbounded)))}: it has a path of "
                    "infinite capacity and no demand; give it a demand, or a link a finite capacity"
                )
        self._freeze()

    def _read_paths(self, paths: Any, network: Network) -> GivenPaths:
        if paths is None:
            return NO_PATHS
        ends, n_users = (self.source, self.target), len(self.source)
        if (rule := candidates.as_rule(paths)) is not None:
            everybody = np.arange(n_users, dtype=np.int32)
            return candidates.of_users(network, rule, everybody, ends, self._describe)
        per_user = flow_input.listed(paths, "paths")
        if len(per_user) != n_users:
            raise InputError(f"paths has {len(per_user)} entries, but {n_users} are needed")
        listing: list[int] = []
        users_of: dict[candidates.KShortest, list[int]] = {}
        for user, own in enumerate(per_user):
            if type(own) is not list and (rule := candidates.as_rule(own, self._describe, user)):
                users_of.setdefault(rule, []).append(user)
            elif own is not None:
                listing.append(user)
        position = {node: index for index, node in enumerate(self.nodes)}
        lists = [per_user[user] for user in listing]
        found = (
            candidates.of_users(network, rule, np.array(users, np.int32), ends, self._describe)
            for rule, users in users_of.items()
        )
        return given_paths.joined(
            [given_paths.from_labels(position, listing, lists, self._describe), *found]
        )

    def _hops(self) -> tuple[Ints, Ints, Longs]:
        """Both ends of every hop of the given paths, and the path that it is on."""
        _, user, start, node = self._paths
        path = np.repeat(np.arange(len(user)), np.diff(start) - 1)
        return np.delete(node, start[1:] - 1), np.delete(node, start[:-1]), path

    def _check_paths(self) -> None:
        _, user, start, node = self._paths

        def refuse(path: int, why: str) -> InputError:
            labels = [self.nodes[index] for index in node[start[path] : start[path + 1]]]
            return InputError(f"the path {labels} of {self._describe(user[path])} {why}")

        astray = node[start[:-1]] != self.source[user]
        astray |= node[start[1:] - 1] != self.target[user]
        if astray.any():
            raise refuse(int(np.argmax(astray)), "does not lead from its source to its target")
        if self._hop_arc.min() >= 0 and self._through.all():
            return
        leaves, enters, path = self._hops()
        tail, head = self.tail.astype(np.int64), self.head.astype(np.int64)
        keys = tail * self.n_nodes + head
        if self.shared:
            keys = np.concatenate((keys, head * self.n_nodes + tail))
        absent = find_sorted(np.sort(keys), leaves.astype(np.int64) * self.n_nodes + enters) < 0
        if absent.any():
            hop = np.argmax(absent)
            ends = self.nodes[leaves[hop]], self.nodes[enters[hop]]
            raise refuse(path[hop], f"uses the link {ends}, which is not in the graph")
        barred = ~self._through[leaves] & (leaves != self.source[user[path]])
        if barred.any():
            hop = np.argmax(barred)
            raise refuse(path[hop], f"passes {self.nodes[leaves[hop]]!r}, which relays nothing")

    def _served_over(self, arcs: Bools | None) -> Bools:
        """Which users have an allowed path over all arcs of the merged network, or the chosen."""
        restricted, user, start, _ = self._paths
        served = np.zeros(self.n_users, np.bool_)
        if len(restricted) < self.n_users:
            served = self._network.connects(self.source, self.target, arcs)
            served[restricted] = False
        if len(user):
            hop = self._hop_arc
            is_open = hop >= 0 if arcs is None else np.append(arcs, False)[hop]
            if is_open.all():
                served[user] = True
                return served
            served[user[np.logical_and.reduceat(is_open, start[:-1] - np.arange(len(user)))]] = True
        return served


def _in_user_order(users: Axis, demand: Any, weight: Any, paths: Any) -> list[Any]:
    given = {"demand": demand, "weight": weight, "paths": paths}
    return [flow_input.in_user_order(users, values, name) for name, values in given.items()]
