"""From links and demands as listed to a flow problem, with a note of each convention applied."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastfair._core import checks
from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._io.build.matching import match_nodes
from fastfair._io.text.quantities import quantity, unit_name
from fastfair._io.text.records import Topology, Traffic, counted, number_distinct, shown
from fastfair._problems import flow_input
from fastfair._problems.flow import Flow
from fastfair._problems.flow_input import GivenPaths, Links
from fastfair.errors import InputError

LARGEST_MODULE = "largest-module"
# Amounts with a unit and amounts without one are not in the same unit if they are this far apart.
_UNIT_GAP = 1e5


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """The options of `fastfair.read` that decide what a network file means."""

    default_capacity: float | str | None
    demands_as: str
    directed: bool | None
    duplex: bool
    use_paths: bool


def build_flow(
    topology: Topology, traffic: Traffic | None, rules: Conventions, notes: list[str]
) -> Flow:
    if len(topology.tail) == 0:
        raise InputError(f"{topology.file} has no links")
    notes = [*notes, *topology.notes]
    if traffic is None:
        if rules.demands_as != "limits" or rules.use_paths:
            need = "paths" if rules.use_paths else "demands to use as weights"
            raise InputError(f"{topology.file} has no {need}")
        try:
            source, target = flow_input.all_pairs(len(topology.nodes))
        except InputError as error:
            raise InputError(f"{topology.file}: {error} in a demands file") from None
    capacity, unit = _capacities(topology, rules.default_capacity, notes)
    links = _links(topology, capacity, rules, notes)
    demand = weight = paths = None
    if traffic is None:
        notes.append("There are no demands, so every ordered pair of nodes is a user.")
    else:
        notes += traffic.notes
        source, target = _ends(topology, traffic, notes)
        kept = _kept(traffic, source, target, notes)
        paths = _paths(topology, traffic, source, kept, rules.use_paths, notes)
        source, target = source[kept], target[kept]
        demand, weight = _amounts(traffic, kept, unit, rules.demands_as, notes)
        if demand is not None and bool(unit) != bool(traffic.unit) and _apart(demand, capacity):
            raise InputError(
                f"{traffic.file}: the demands are {_span(demand, traffic.unit)}, but the "
                f"capacities are {_span(capacity, unit)}; give both a unit, "
                "as in 10G or the heading 'demand (Gbps)', or neither"
            )
    try:
        flow = Flow._from_positions(links, source, target, demand, weight, paths, topology.through)
    except InputError as error:
        raise InputError(f"{topology.file}: {error}") from None
    flow.notes = tuple(notes)
    set_coordinates(flow, topology.coordinates)
    return flow


def set_coordinates(flow: Flow, coordinates: Floats | None) -> None:
    """Remember where a file puts the nodes (NaN where it does not), for drawing."""
    vars(flow)["_coordinates"] = coordinates


def get_coordinates(flow: Flow) -> Floats | None:
    return vars(flow).get("_coordinates")


def default_amount(given: float | str) -> tuple[float, bool]:
    """The default capacity, and whether it was written with a unit."""
    if not isinstance(given, str):
        return checks.amount(given, "default_capacity", infinite=True), False
    found = None if "," in given else quantity(given)
    if found is None:
        raise InputError(
            "default_capacity (--default-capacity) must be a number, a rate such as '10G', or for "
            f"SNDlib {LARGEST_MODULE!r}; got {shown(given)}"
        )
    return checks.amount(found[0], "default_capacity", infinite=True), found[1]


def _capacities(
    topology: Topology, default: float | str | None, notes: list[str]
) -> tuple[Floats, float | None]:
    capacity, unit = topology.capacity.copy(), topology.unit
    missing = np.isnan(capacity)
    if not missing.all():
        measure = f", in {unit_name(unit)}" if unit else ""
        notes.append(f"Capacities are from {topology.capacity_source}{measure}.")
    if default == LARGEST_MODULE:
        if topology.largest_module is None:
            raise InputError(f"{topology.file} is not from SNDlib, so its links have no modules")
        capacity[missing] = topology.largest_module[missing]
        filler = "the capacity of the largest module on offer"
    elif default is not None:
        value, in_bits = default_amount(default)
        if in_bits and unit is None and missing.all():
            unit = 1.0
        elif in_bits and unit is None and missing.any() and _apart(capacity, np.array([value])):
            raise InputError(
                f"{topology.file}: the capacities are {_span(capacity, None)}, but the default is "
                f"{shown(default)}; give it as a plain number on the same scale"
            )
        capacity[missing] = value = value / unit if in_bits and unit else value
        filler = f"the default of {value:g}{f' {unit_name(unit)}' if unit else ''}"
    if np.isnan(capacity).any():
        raise _no_capacity(topology, np.flatnonzero(np.isnan(capacity)), default is None)
    if missing.any():
        if not missing.all():
            filler += f"; the others have {_span(topology.capacity, unit)}"
        notes.append(
            f"Links without a capacity ({missing.sum():,} of {len(missing):,}) get {filler}."
        )
    elif default is not None:
        notes.append("Every link has a capacity, so the default is not used.")
    return capacity, unit


def _no_capacity(topology: Topology, missing: Longs, offer_modules: bool) -> InputError:
    first, total = int(missing[0]), len(topology.tail)
    ends = (shown(topology.nodes[end[first]]) for end in (topology.tail, topology.head))
    message = (
        f"{topology.file}: {len(missing):,} of {counted(total, 'link')} "
        f"{'has' if len(missing) == 1 else 'have'} no capacity; the first is {' to '.join(ends)} "
        f"({topology.place(first).removeprefix(topology.file + ', ')}). "
        "Supply one with default_capacity= (--default-capacity)"
    )
    if topology.largest_module is not None and offer_modules:
        message += f", as a number or as {LARGEST_MODULE!r} for each link's largest module"
    elif len(missing) < total:
        message += f"; the others have {_span(topology.capacity, topology.unit)}"
    elif topology.other_fields:
        fields = ", ".join(map(shown, topology.other_fields[:10]))
        message += f", or name the field that holds it with capacity= (--capacity): {fields}"
    return InputError(message)


def _span(values: Floats, unit: float | None) -> str:
    """As in "10 to 40 Gbit/s"."""
    ends = dict.fromkeys(f"{end:g}" for end in (np.nanmin(values), np.nanmax(values)))
    return f"{' to '.join(ends)} {unit_name(unit) if unit else 'without a unit'}"


def _apart(first: Floats, second: Floats) -> bool:
    """Whether all of one set of amounts dwarfs all of the other."""
    first, second = (values[np.isfinite(values) & (values > 0)] for values in (first, second))
    if not (len(first) and len(second)):
        return False
    return bool(max(first.min() / second.max(), second.min() / first.max()) >= _UNIT_GAP)


def _links(topology: Topology, capacity: Floats, rules: Conventions, notes: list[str]) -> Links:
    nodes, tail, head = topology.nodes, topology.tail, topology.head
    directed, why = rules.directed, "as asked"
    if directed is None:
        directed, why = topology.directed, "as the format says"
    if directed is None:
        directed = _listed_both_ways(topology)
        why = f"as {'each' if directed else 'none'} is listed both ways"
    if directed and not rules.duplex:
        raise InputError(
            f"{topology.file}: the links are directed ({why}), so duplex=False (--shared) "
            "does not apply"
        )
    if directed:
        notes.append(f"Links are directed, {why}.")
    else:
        ways = "each way has the full capacity" if rules.duplex else "both ways share the capacity"
        notes.append(f"Links are undirected, {why}; {ways}.")
    loops = tail == head
    first, second = (tail, head) if directed else (np.minimum(tail, head), np.maximum(tail, head))
    if parallel := _repeats(first[~loops], second[~loops]):
        notes.append(f"Parallel links add up ({parallel:,} beside an earlier one).")
    if loops.any():
        notes.append(f"Links from a node to itself ({loops.sum():,}) carry nothing.")
    if directed or not rules.duplex:
        return Links(nodes, tail, head, capacity, not directed)
    ends = np.column_stack((tail, head))
    return Links(nodes, ends.ravel(), ends[:, ::-1].ravel(), np.repeat(capacity, 2), False)


def _listed_both_ways(topology: Topology) -> bool:
    """Whether every link has its reverse in the file. Some but not all is ambiguous."""
    proper = np.flatnonzero(topology.tail != topology.head)
    tail, head = topology.tail[proper], topology.head[proper]
    reversed_too = np.isin(pair_keys(head, tail), pair_keys(tail, head))
    if reversed_too.any() and not reversed_too.all():
        both, once = int(proper[np.argmax(reversed_too)]), int(proper[np.argmin(reversed_too)])
        raise InputError(
            f"{topology.place(both)}: this link is also listed in reverse, but the one at "
            f"{topology.place(once).removeprefix(topology.file + ', ')} is not; say whether links "
            "are one-way with directed=True or False (--directed or --undirected)"
        )
    return bool(reversed_too.any())


def pair_keys(first: Ints, second: Ints) -> Longs:
    """One number for each pair of node positions."""
    return first.astype(np.int64) << 32 | second


def _repeats(first: Ints, second: Ints) -> int:
    return int(np.count_nonzero(np.diff(np.sort(pair_keys(first, second))) == 0))


def _ends(topology: Topology, traffic: Traffic, notes: list[str]) -> tuple[Ints, Ints]:
    source, target, n_nodes = traffic.source, traffic.target, len(topology.nodes)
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
    if not topology.ordered:
        raise InputError(
            f"{traffic.file} refers to nodes by position, but {topology.file} does not list its "
            "nodes in an order; name the nodes in the demands"
        )
    if traffic.n_nodes not in (None, n_nodes):
        raise InputError(
            f"{traffic.file} is a matrix of {traffic.n_nodes:,} nodes, but {topology.file} has "
            f"{n_nodes:,}"
        )
    if (beyond := np.maximum(source, target) >= n_nodes).any():
        row = int(np.argmax(beyond))
        raise InputError(
            f"{traffic.place(row)}: there is no node {max(source[row], target[row])}; "
            f"those of {topology.file} are numbered 0 to {n_nodes - 1}"
        )
    notes.append("The demands refer to nodes by their position in the network's file.")
    return source, target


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
    traffic: Traffic, kept: Longs, unit: float | None, demands_as: str, notes: list[str]
) -> tuple[Floats | None, Floats | None]:
    """Each user's limit and weight."""
    demand = traffic.demand[kept]
    weight = None if traffic.weight is None else traffic.weight[kept]
    endless = np.isinf(demand)
    if traffic.unit and unit and traffic.unit != unit:
        demand = demand * traffic.unit / unit
        notes.append(f"Demands are converted from {unit_name(traffic.unit)} to {unit_name(unit)}.")
    elif traffic.unit and not unit:
        notes.append(f"Capacities are taken to be in {unit_name(traffic.unit)}, like the demands.")
    elif unit and not traffic.unit and not endless.all():
        notes.append(f"Demands are taken to be in {unit_name(unit)}, like the capacities.")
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
