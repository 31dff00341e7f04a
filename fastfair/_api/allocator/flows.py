"""What an allocator knows of a flow, and the checks on it. A new per-flow field is added here."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
from math import inf
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from fastfair._api.allocator.topology import Paths, Topology
from fastfair._core import checks
from fastfair._core.arrays import Longs
from fastfair._core.checks import LARGEST, SMALLEST
from fastfair._fast.incremental.kernels.tables import CHOICE, FIXED, FREE, SHORTEST, SPRAY
from fastfair._problems import flow_input
from fastfair._problems.candidates import KShortest
from fastfair._problems.policy import GroupPath, one_group, one_priority
from fastfair.errors import InputError

SPLITS = ("any", "even")
RULES = {"shortest": SHORTEST, "spray": SPRAY}


class Terms(NamedTuple):
    """What a flow asks for. The first seven are as in the engine's row of terms.

    ``paths`` is None for free routing, or one of the `RULES`. A flow from a node to itself has one
    path with no arcs. ``size`` is inf for no end.
    """

    source: int
    target: int
    demand: float = inf
    weight: float = 1.0
    size: float = inf
    minimum: float = 0.0
    priority: int = 0
    group: GroupPath = ()
    paths: Paths | str | None = None
    even: bool = False

    def routing(self) -> tuple[int, Paths]:
        """The engine's word for it, and the paths if they are given."""
        if type(paths := self.paths) is tuple:
            return CHOICE if len(paths) > 1 and not self.even else FIXED, paths
        return FREE if paths is None else RULES[paths], ()  # type: ignore[index]


def read_terms(
    topology: Topology,
    key: Hashable,
    source: Hashable,
    target: Hashable,
    *,
    demand: Any = None,
    weight: Any = 1.0,
    paths: Any = None,
    split: Any = "any",
    size: Any = None,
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
    terms = Terms(
        first,
        last,
        inf if demand is None else _read_term("demand", demand, key),
        _read_term("weight", weight, key),
        inf if size is None else _read_term("size", size, key),
        0.0 if minimum is None else _read_term("minimum", minimum, key),
        0 if priority is None else _read_term("priority", priority, key),
        () if group is None else _read_term("group", group, key),
        arcs := _read_paths(topology, key, first, last, paths),
        (type(split) is not str or split != "any") and _read_split(split, arcs, key),
    )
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
        [values] * len(keys) if is_for_all(values) else per_flow(values, name, len(keys))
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


def is_for_all(values: Any) -> bool:
    """Whether an argument is one value for all flows, and not a sequence."""
    is_single = isinstance(values, str | Number | KShortest) or not isinstance(values, Iterable)
    return is_single or getattr(values, "ndim", 1) == 0


def revised(topology: Topology, key: Hashable, terms: Terms, changed: dict[str, Any]) -> Terms:
    """A flow's terms after the checked arguments of `Allocator.update`."""
    for name, value in changed.items():
        if name == "paths":
            value = _read_paths(topology, key, terms.source, terms.target, value)
            _read_split(SPLITS[terms.even], value, key)
        elif value is None and name != "weight":
            value = Terms._field_defaults[name]
        else:
            value = _read_term(name, value, key)
        terms = terms._replace(**{name: value})
    if terms.source == terms.target or topology.has_unlimited:
        check_limited(topology, {key: terms})
    return terms


def _read_term(name: str, value: Any, key: Hashable) -> Any:
    if name == "priority":
        is_plain = type(value) is int and abs(value) < 1e15
        return value if is_plain else one_priority(value, f"the priority of flow {key!r}")
    if name == "group":
        return one_group(value, f"the group of flow {key!r}")
    if (isinstance(value, float) or type(value) is int) and SMALLEST <= value <= LARGEST:
        return float(value)
    place, is_limit = f"the {name} of flow {key!r}", name in ("demand", "size")
    return checks.amount(value, place, positive=name == "weight", infinite=is_limit)


def _read_paths(
    topology: Topology, key: Hashable, source: int, target: int, paths: Any
) -> Paths | str | None:
    read: Paths | str | None = None
    if isinstance(paths, str):
        if (read := str(paths)) not in RULES:
            checks.choice(paths, f"the paths of flow {key!r}, as a word,", RULES)
    elif paths is not None:
        read = topology.read_paths(paths, topology.nodes[source], topology.nodes[target], key)
    return ((),) if source == target else read


def _read_split(split: Any, paths: Paths | str | None, key: Hashable) -> bool:
    even = checks.choice(split, f"the split of flow {key!r}", SPLITS) == "even"
    if even and paths is None:
        raise InputError(f"flow {key!r} has split='even', so it needs paths to split over")
    return even


def read_after(after: Any, key: Hashable, known: Any) -> list[Hashable]:
    """The keys of the flows that must end first, each once. ``known`` tells which there are."""
    if after is None or (isinstance(after, float) and after != after):  # an empty cell
        return []
    earlier = flow_input.listed(after, f"after, for flow {key!r},")
    for other in earlier:
        try:
            is_known = other in known and not isinstance(other, bool)
        except (TypeError, InputError):
            is_known = False
        if not is_known:
            raise InputError(f"flow {key!r} is to start after {other!r}, but there is no such flow")
    return list(dict.fromkeys(earlier))


def check_acyclic(
    earlier: Longs | list[int], later: Longs | list[int], keys: Sequence[Any]
) -> None:
    """Refuse flows that wait for each other. The first two are pairs of positions in ``keys``."""
    graph = sp.csr_array((np.ones(len(later)), (later, earlier)), (len(keys), len(keys)))
    part = csgraph.connected_components(graph, connection="strong")[1]
    if (inside := np.flatnonzero(part[earlier] == part[later])).size:
        key, other = keys[later[inside[0]]], keys[earlier[inside[0]]]
        raise InputError(
            f"after has a cycle: flow {key!r} waits for "
            + ("itself" if key == other else f"flow {other!r}, which cannot start before it ends")
        )


def check_group(key: Hashable, terms: Terms, objective: str) -> None:
    if terms.group and objective != "maxmin":
        raise InputError(f"flow {key!r} has a group, which needs objective='maxmin'")


def check_limited(topology: Topology, flows: dict[Hashable, Terms]) -> None:
    """Refuse a flow whose rate would be infinite, or could be on a route that it may be given."""
    free = {}
    for key, terms in flows.items():
        if terms.demand < inf:
            continue
        if terms.source == terms.target:
            raise InputError(
                f"flow {key!r} has the same source and target, {topology.nodes[terms.source]!r}, "
                "so no link limits it; give it a demand"
            )
        if not isinstance(terms.paths, tuple):
            free[key] = terms
        elif terms.paths and (all if terms.even else any)(
            all(topology.fabric.capacity[arc >> 1] == inf for arc in path) for path in terms.paths
        ):
            raise _unlimited(topology, key, terms)
    if free:
        network, ends = topology.fabric.network, np.array([t[:2] for t in free.values()], np.int32)
        arcs = np.isinf(network.capacity[network.row])
        if (served := network.connects(ends[:, 0], ends[:, 1], arcs)).any():
            raise _unlimited(topology, *list(free.items())[np.argmax(served)])


def _unlimited(topology: Topology, key: Hashable, terms: Terms) -> InputError:
    source, target = (topology.nodes[node] for node in (terms.source, terms.target))
    return InputError(
        f"nothing limits flow {key!r} ({source!r} to {target!r}): it has a path of infinite "
        "capacity and no demand; give it a demand, or a link a finite capacity"
    )
