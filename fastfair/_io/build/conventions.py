"""From links and demands as listed to a flow problem, with a note of each convention applied."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._io import limits
from fastfair._io.build.capacities import fill_capacities, in_unit
from fastfair._io.build.direction import orient
from fastfair._io.build.lengths import read_lengths
from fastfair._io.build.matching import match_nodes, match_numbers
from fastfair._io.build.policies import kept_policy, with_group_weights
from fastfair._io.display import counted, shown
from fastfair._io.text.records import Topology, Traffic, number_distinct
from fastfair._io.text.units import Unit
from fastfair._problems import flow_input
from fastfair._problems.base import MAX_USERS
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import GivenPaths, Links
from fastfair._problems.network import pair_keys
from fastfair._problems.policy import Policy
from fastfair.errors import InputError

# All pairs are refused if links join less than one in so many, and the others are numerous.
_MOSTLY_APART = 10


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """The options of `fastfair.read` that decide what a network file means."""

    default_capacity: float | str | None
    demands_as: str
    directed: bool | None
    duplex: bool
    use_paths: bool
    length: str | None
    group_weight: Any = None


def build_flow(
    topology: Topology, traffic: Traffic | None, rules: Conventions, notes: list[str]
) -> Flow:
    if len(topology.tail) == 0:
        raise InputError(f"{topology.file} has no links")
    notes = [*notes, *topology.notes]
    if traffic is None and (rules.demands_as != "limits" or rules.use_paths):
        need = "paths" if rules.use_paths else "demands to use as weights"
        raise InputError(f"{topology.file} has no {need}")
    oriented, rows, why = orient(topology, rules.directed)
    capacity, unit = fill_capacities(oriented, rules.default_capacity, notes)
    length = None if rules.length is None else read_lengths(topology, rules.length, notes)[rows]
    links = _links(oriented, capacity, length, rules.duplex, why, notes)
    demand = weight = paths = None
    policy = Policy()
    if traffic is None:
        source, target = _all_pairs(topology, notes)
    else:
        notes += traffic.notes
        source, target = _ends(topology, traffic, notes)
        kept = _kept(traffic, source, target, notes)
        paths = _paths(topology, traffic, source, kept, rules.use_paths, notes)
        source, target = source[kept], target[kept]
        demand, policy = traffic.demand[kept], kept_policy(traffic, kept, capacity, unit, notes)
        # Weights need no unit, so one that does not convert is no fault in them.
        if rules.demands_as != "weights" or (
            unit and traffic.unit and unit.kind == traffic.unit.kind
        ):
            demand = in_unit(demand, traffic, capacity, unit, notes)
        demand, weight = _amounts(demand, traffic, kept, rules.demands_as, notes)
        unit = unit or (traffic.unit if demand is not None else None)
    try:
        flow = Flow._from_positions(links, source, target, demand, weight, paths, topology.through)
    except InputError as error:
        raise InputError(f"{topology.file}: {error}") from None
    try:
        flow._set_policy(with_group_weights(policy, rules.group_weight))
    except InputError as error:
        raise InputError(f"{(traffic or topology).file}: {error}") from None
    flow.notes = tuple(notes)
    flow._coordinates = topology.coordinates
    vars(flow)["_unit"] = unit and tuple(unit)
    return flow


def get_unit(flow: Flow) -> Unit | None:
    """The unit of a flow's capacities, if its file stated one."""
    unit = vars(flow).get("_unit")
    return Unit(*unit) if unit else None


def _all_pairs(topology: Topology, notes: list[str]) -> tuple[Ints, Ints]:
    n_nodes, hosts = len(topology.nodes), topology.hosts
    count = n_nodes if hosts is None else len(hosts)
    try:
        if limits.MAX_EMPTY < count * (count - 1) <= MAX_USERS:
            arcs = sp.coo_array(
                (np.ones(len(topology.tail)), (topology.tail, topology.head)), (n_nodes,) * 2
            )
            part = csgraph.connected_components(arcs, directed=False)[1]
            joined = int((np.bincount(part if hosts is None else part[hosts]) ** 2).sum()) - count
            if count * (count - 1) - joined > max(limits.MAX_EMPTY, _MOSTLY_APART * joined):
                raise InputError(
                    f"all pairs of {count:,} nodes are {count * (count - 1):,} users, of which "
                    f"links join only {joined:,}; list the pairs that you need"
                )
        source, target = flow_input.all_pairs(count)
    except InputError as error:
        raise InputError(f"{topology.file}: {error} in a demands file") from None
    ends = "nodes" if hosts is None else "hosts"
    notes.append(f"There are no demands, so every ordered pair of {ends} is a user.")
    return (source, target) if hosts is None else (hosts[source], hosts[target])


def _links(
    topology: Topology,
    capacity: Floats,
    length: Floats | None,
    duplex: bool,
    why: str,
    notes: list[str],
) -> Links:
    nodes, tail, head, directed = topology.nodes, topology.tail, topology.head, topology.directed
    if directed and not duplex:
        raise InputError(
            f"{topology.file}: the links are directed ({why}), so duplex=False (--shared) "
            "does not apply"
        )
    if directed:
        notes.append(f"Links are directed, {why}.")
    else:
        ways = "each way has the full capacity" if duplex else "both ways share the capacity"
        notes.append(f"Links are undirected, {why}; {ways}.")
    loops = tail == head
    first, second = (tail, head) if directed else (np.minimum(tail, head), np.maximum(tail, head))
    if parallel := _repeats(first[~loops], second[~loops]):
        notes.append(f"Parallel links add up ({parallel:,} beside an earlier one).")
    if loops.any():
        notes.append(f"Links from a node to itself ({loops.sum():,}) carry nothing.")
    if directed or not duplex:
        return Links(nodes, tail, head, capacity, not directed, length)
    ends = np.column_stack((tail, head))
    length = None if length is None else np.repeat(length, 2)
    return Links(nodes, ends.ravel(), ends[:, ::-1].ravel(), np.repeat(capacity, 2), False, length)


def _repeats(first: Ints, second: Ints) -> int:
    return int(np.count_nonzero(np.diff(np.sort(pair_keys(first, second))) == 0))


def _ends(topology: Topology, traffic: Traffic, notes: list[str]) -> tuple[Ints, Ints]:
    source, target = traffic.source, traffic.target
    if traffic.names is not None:
        spellings = [topology.nodes] if topology.ids is None else [topology.nodes, topology.ids]
        if traffic is topology.traffic:
            spellings.reverse()  # within one file, nodes go by their ids
        source, target, spelling = match_nodes(
            traffic.names, (source, target), spellings, traffic.place, topology.file
        )
        if spelling and traffic is not topology.traffic:
            notes.append("The demands name nodes by id, not by label.")
        return source, target
    position = match_numbers(topology, traffic, notes)
    return position[source], position[target]


def _kept(traffic: Traffic, source: Ints, target: Ints, notes: list[str]) -> Longs:
    """The demands that become users."""
    zero = traffic.demand == 0
    local = (source == target) & ~zero
    kept = np.flatnonzero(~zero & ~local)
    if len(kept) == 0:
        raise InputError(f"{traffic.file} has no positive demand between two different nodes")
    if zero.any():
        notes.append(f"Dropped {counted(int(zero.sum()), 'demand')} of zero.")
    if local.any():
        notes.append(f"Dropped {counted(int(local.sum()), 'demand')} from a node to itself.")
    if repeats := _repeats(source[kept], target[kept]):
        notes.append(f"Demands that repeat a pair ({repeats:,}) are users of their own.")
    return kept


def _amounts(
    demand: Floats, traffic: Traffic, kept: Longs, demands_as: str, notes: list[str]
) -> tuple[Floats | None, Floats | None]:
    """Each user's limit and weight."""
    weight = None if traffic.weight is None else traffic.weight[kept]
    endless = np.isinf(demand)
    if demands_as == "limits":
        notes.append(
            "Each demand is one user, from source to target, and is the most that it gets."
        )
        if endless.any():
            notes.append(f"Users with no amount ({endless.sum():,}) have no limit.")
        return demand, weight
    if endless.any():
        place = traffic.place(int(kept[np.argmax(endless)]))
        raise InputError(f"{place}: there is no finite demand to use as a weight")
    role = "its weight, not a limit" if demands_as == "weights" else "its weight and its limit"
    notes.append(f"Each demand is one user, from source to target, and is {role}.")
    if weight is not None:
        notes.append("The weight column multiplies those weights.")
    return (
        None if demands_as == "weights" else demand,
        demand if weight is None else demand * weight,
    )


def _paths(
    topology: Topology, traffic: Traffic, source: Ints, kept: Longs, wanted: bool, notes: list[str]
) -> GivenPaths | None:
    """SNDlib's admissible paths, turned from link ids into nodes."""
    listed = counted(sum(map(len, traffic.paths.values())), "admissible path")
    if not wanted:
        if traffic.paths:
            notes.append(f"Routing is free; use_paths=True (--use-paths) keeps to the {listed}.")
        return None
    if not traffic.paths:
        raise InputError(f"{traffic.file} has no paths")
    link_of = number_distinct(topology.link_ids, "link", topology.place)
    ends = np.column_stack((topology.tail, topology.head)).tolist()

    def walk(demand: int, link_ids: list[str]) -> list[int]:
        nodes = [int(source[demand])]
        for link_id in link_ids:
            pair = ends[link_of[link_id]] if link_id in link_of else []
            if nodes[-1] not in pair:
                raise InputError(
                    f"{traffic.place(demand)}: a path of this demand cannot go on by the link "
                    f"{shown(link_id)}"
                )
            nodes.append(pair[0] + pair[1] - nodes[-1])
        if len(nodes) < 2 or len(set(nodes)) < len(nodes):
            raise InputError(f"{traffic.place(demand)}: a path of this demand is empty or loops")
        return nodes

    notes.append(f"Users keep to the {listed}; one that has none is routed freely.")
    return flow_input.pack_paths(
        {
            user: [walk(demand, path) for path in traffic.paths[demand]]
            for user, demand in enumerate(kept.tolist())
            if demand in traffic.paths
        }
    )
