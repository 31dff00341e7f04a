"""The usual kind of trace, checked as whole arrays.

This only accepts. Whatever it passes over is read flow by flow, which also words every refusal.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from fastfair._api.allocator.engine import Engine
from fastfair._api.allocator.flows import RULES, SPLITS, Terms, is_for_all
from fastfair._api.allocator.topology import Topology
from fastfair._core import checks
from fastfair._core.arrays import Floats, Ints, Longs
from fastfair._fast.incremental.kernels import events
from fastfair._fast.incremental.kernels.events import N_PATHS, ROUTING, SOURCE, TARGET
from fastfair._fast.incremental.kernels.tables import CHOICE, FIXED, FREE
from fastfair._problems.policy import one_group


class Packed(NamedTuple):
    """Transfers as the engine takes them. Each has ``size`` of the numbers in ``paths``."""

    terms: Floats
    paths: Floats
    size: Longs


class _Unusual(Exception):
    pass


def read_in_bulk(topology: Topology, engine: Engine, given: dict[str, Any]) -> Packed | None:
    """``given`` has the ends and the other arguments of `Allocator.add`: a list, or one for all."""
    try:
        return _read(topology, engine, given)
    except (_Unusual, LookupError, TypeError, ValueError):
        return None


def _read(topology: Topology, engine: Engine, given: dict[str, Any]) -> Packed:
    count, paths, split = len(given["source"]), given["paths"], given["split"]
    _need(not topology.has_unlimited and split in SPLITS[: 1 + (paths is not None)])
    terms = np.zeros((count, events.N_TERMS))
    terms[:, SOURCE], terms[:, TARGET] = (
        _positions(topology, given[k]) for k in ("source", "target")
    )
    _need((terms[:, SOURCE] != terms[:, TARGET]).all())
    for place, name in enumerate(Terms._fields[2:6], 2):
        values = Terms._field_defaults[name] if given[name] is None else given[name]
        limits: Any = {"positive": name == "weight", "infinite": name in ("demand", "size")}
        terms[:, place] = checks.amounts(values, name, count, **limits)
    if (priority := given["priority"]) is not None:
        _need(set(map(type, np.atleast_1d(np.array(priority, object)))) == {int})
        _need(np.abs(np.array(priority, float)).max() < 2**53)
        terms[:, events.PRIORITY] = priority
    if (group := given["group"]) is not None:
        _need(engine.options.objective == "maxmin" and not is_for_all(group))
        number = {each: engine.number_of(one_group(each, "")) for each in dict.fromkeys(group)}
        terms[:, events.GROUP] = np.fromiter(map(number.__getitem__, group), np.float64)
    if paths is None or isinstance(paths, str):
        terms[:, ROUTING] = FREE if paths is None else RULES[paths]
        return Packed(terms, np.zeros(0), np.zeros(count, np.int64))
    terms[:, N_PATHS] = n_paths = _lengths(paths)
    terms[:, ROUTING] = np.where((n_paths > 1) & (split != "even"), CHOICE, FIXED)
    return _with_paths(topology, terms, list(chain.from_iterable(paths)), n_paths)


def _with_paths(topology: Topology, terms: Floats, paths: list[Any], n_paths: Longs) -> Packed:
    user, fabric = np.repeat(np.arange(len(terms)), n_paths), topology.fabric
    sizes, n_nodes = _lengths(paths), len(topology.position)
    _need((sizes > 1).all())
    node, end = _positions(topology, chain.from_iterable(paths)), np.cumsum(sizes)
    _need((node[end - sizes] == terms[user, SOURCE]).all())
    _need((node[end - 1] == terms[user, TARGET]).all())
    _need(fabric.through[np.delete(node, np.append(end - sizes, end - 1))].all())
    _need(np.diff(np.sort(np.repeat(np.arange(len(paths)), sizes) * n_nodes + node)).all())
    arcs = np.fromiter(topology.arcs.values(), np.int32)
    ends = fabric.arc_head[arcs ^ 1], fabric.arc_head[arcs]
    arc_between = sp.csr_array((arcs + 1.0, ends), (n_nodes, n_nodes))
    # Each node gives way to the arc that leads to it, and the first to the number of arcs.
    numbers = np.asarray(arc_between[np.roll(node, 1), node]).ravel() - 1
    numbers[end - sizes] = sizes - 1
    _need((numbers >= 0).all())
    return Packed(terms, numbers, np.bincount(user, sizes, len(terms)).astype(np.int64))


def _positions(topology: Topology, nodes: Iterable[Any]) -> Ints:
    return np.fromiter(map(topology.position.__getitem__, nodes), np.int32)


def _lengths(sequences: list[Any]) -> Longs:
    _need(set(map(type, sequences)) <= {list, tuple})
    return np.fromiter(map(len, sequences), np.int64, len(sequences))


def _need(condition: Any) -> None:
    if not condition:
        raise _Unusual
