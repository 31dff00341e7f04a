"""What an allocator knows of a flow, and the checks on it. A new per-flow field is added here."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from itertools import chain
from math import inf
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from fastfair._api.allocator.policies import FlowPolicy, read_policy
from fastfair._api.allocator.topology import Paths, Topology
from fastfair._core import checks
from fastfair._core.checks import LARGEST, SMALLEST
from fastfair._problems import flow_input
from fastfair._problems.candidates import KShortest
from fastfair._problems.policy import Policy
from fastfair.errors import InputError

SPLITS = ("any", "even")


class Terms(NamedTuple):
    """What a flow asks for. ``paths`` is None for free routing, and ``size`` is inf for no end.

    A flow from a node to itself has one path with no arcs.
    """

    source: int
    target: int
    demand: float = inf
    weight: float = 1.0
    paths: Paths | None = None
    even: bool = False
    size: float = inf
    policy: FlowPolicy | None = None


# The terms that are one number each, and their types as arrays. A pickle has these columns.
COLUMNS: dict[str, Any] = {
    "source": np.int32,
    "target": np.int32,
    "demand": np.float64,
    "weight": np.float64,
    "even": np.bool_,
    "size": np.float64,
}


class Entry(NamedTuple):
    """A present flow. The last three count the allocator's changes up to one of this flow's."""

    terms: Terms
    slot: int
    arrival: int
    serial: int  # its last change of paths, after which a warm start takes it for another flow
    revision: int


def columns(flows: Collection[Terms]) -> dict[str, Any]:
    """The `COLUMNS` as arrays, and the other terms as lists."""
    # A `zip` would make an iterator for each flow, and so set off the garbage collector.
    flat = list(chain.from_iterable(flows))
    fields = {name: flat[k :: len(Terms._fields)] for k, name in enumerate(Terms._fields)}
    return fields | {name: np.fromiter(fields[name], COLUMNS[name], len(flows)) for name in COLUMNS}


def read_terms(
    topology: Topology,
    key: Hashable,
    source: Hashable,
    target: Hashable,
    *,
    demand: Any,
    weight: Any,
    paths: Any,
    split: Any,
    size: Any,
    minimum: Any = None,
    priority: Any = None,
    group: Any = None,
) -> Terms:
    """The arguments of `Allocator.add`, checked. Messages are worded only when one is needed."""
    try:
        first, last = topology.position[source], topology.position[target]
    except (KeyError, TypeError):
        first, last = (
            flow_input.find_node(topology.position, node, f"flow {key!r}")
            for node in (source, target)
        )
    demand = inf if demand is None else read_amount(demand, "demand", key)
    weight = read_amount(weight, "weight", key)
    size = inf if size is None else read_amount(size, "size", key)
    arcs = read_paths(topology, key, first, last, paths)
    even = (type(split) is not str or split != "any") and read_split(split, arcs, key)
    terms = Terms(first, last, demand, weight, arcs, even, size)
    if minimum is not None or priority is not None or group is not None:
        terms = terms._replace(policy=read_policy(key, Policy(minimum, priority, group)))
    if first == last or topology.has_unlimited:
        check_limited(topology, {key: terms})
    return terms


def read_many(
    topology: Topology, keys: Sequence[Hashable], sources: Any, targets: Any, given: dict[str, Any]
) -> Iterator[Terms]:
    """`read_terms` for each key. In ``given``, one number or word stands for all flows."""
    given = given | {"weight": 1.0 if given["weight"] is None else given["weight"]}
    ends = [per_flow(sources, "sources", len(keys)), per_flow(targets, "targets", len(keys))]
    others = [
        [values] * len(keys) if is_for_all(name, values) else per_flow(values, name, len(keys))
        for name, values in given.items()
    ]
    for key, source, target, *values in zip(keys, *ends, *others, strict=True):
        yield read_terms(topology, key, source, target, **dict(zip(given, values, strict=True)))


def per_flow(values: Any, name: str, count: int) -> list[Any]:
    if isinstance(values, Mapping | Set):
        raise InputError(f"{name} must be a sequence, in the order of the flows")
    items = flow_input.listed(values, name)
    if len(items) != count:
        raise InputError(f"{name} has {len(items)} entries, but {count} are needed")
    return items


def is_for_all(name: str, values: Any) -> bool:
    """Whether an argument is one value for all flows, and not a sequence."""
    if name == "paths":
        return values is None or isinstance(values, Number | KShortest)
    return (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", 1) == 0
    )


def revised(topology: Topology, key: Hashable, terms: Terms, changed: dict[str, Any]) -> Terms:
    """A flow's terms after the checked arguments of `Allocator.update`."""
    for name, value in changed.items():
        if name == "paths":
            value = read_paths(topology, key, terms.source, terms.target, value)
            read_split(SPLITS[terms.even], value, key)
        else:
            value = inf if name == "demand" and value is None else read_amount(value, name, key)
        terms = terms._replace(**{name: value})
    if terms.source == terms.target or topology.has_unlimited:
        check_limited(topology, {key: terms})
    return terms


def read_amount(value: Any, name: str, key: Hashable) -> float:
    if (isinstance(value, float) or type(value) is int) and SMALLEST <= value <= LARGEST:
        return float(value)
    is_weight = name == "weight"
    place = f"the {name} of flow {key!r}"
    return checks.amount(value, place, positive=is_weight, infinite=not is_weight)


def read_paths(
    topology: Topology, key: Hashable, source: int, target: int, paths: Any
) -> Paths | None:
    if paths is None:
        return ((),) if source == target else None
    nodes = topology.links.nodes
    arcs = topology.read_paths(paths, nodes[source], nodes[target], key)
    return ((),) if source == target else arcs


def read_split(split: Any, paths: Paths | None, key: Hashable) -> bool:
    even = checks.choice(split, f"the split of flow {key!r}", SPLITS) == "even"
    if even and paths is None:
        raise InputError(f"flow {key!r} has split='even', so it needs paths to split over")
    return even


def check_limited(topology: Topology, flows: dict[Hashable, Terms]) -> None:
    """Refuse a flow whose rate would be infinite."""
    unlimited, nodes = np.isinf(topology.capacity), topology.links.nodes
    free = {}
    for key, terms in flows.items():
        if terms.demand < inf:
            continue
        if terms.source == terms.target:
            raise InputError(
                f"flow {key!r} has the same source and target, {nodes[terms.source]!r}, "
                "so no link limits it; give it a demand"
            )
        if terms.paths is None:
            free[key] = terms
        elif terms.paths and (all if terms.even else any)(
            all(unlimited[arc >> 1] for arc in path) for path in terms.paths
        ):
            raise _unlimited(topology, key, terms)
    if free:
        network, ends = topology.network, columns(free.values())
        arcs = np.isinf(network.capacity[network.row])
        if (served := network.connects(ends["source"], ends["target"], arcs)).any():
            raise _unlimited(topology, *list(free.items())[np.argmax(served)])


def _unlimited(topology: Topology, key: Hashable, terms: Terms) -> InputError:
    source, target = (topology.links.nodes[node] for node in (terms.source, terms.target))
    return InputError(
        f"nothing limits flow {key!r} ({source!r} to {target!r}): it has a path of infinite "
        "capacity and no demand; give it a demand, or a link a finite capacity"
    )
