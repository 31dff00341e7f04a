"""The usual kind of trace, checked as whole arrays.

This only accepts. Whatever it passes over is read flow by flow, which also words every refusal.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from fastfair._api.allocator.flows import COLUMNS, SPLITS, Terms
from fastfair._api.allocator.problems import PackedPaths, pack
from fastfair._api.allocator.topology import Topology
from fastfair._core import checks
from fastfair._core.arrays import Ints, Longs
from fastfair._problems.network import find_sorted


class _Unusual(Exception):
    pass


def read_in_bulk(
    topology: Topology, source: list[Any], target: list[Any], given: dict[str, Any]
) -> tuple[dict[str, Any], PackedPaths] | None:
    """The `COLUMNS` and the paths. ``given`` has a list, or one value for all, for each name."""
    try:
        return _read(topology, source, target, given)
    except (_Unusual, LookupError, TypeError, ValueError):
        return None


def _read(
    topology: Topology, source: list[Any], target: list[Any], given: dict[str, Any]
) -> tuple[dict[str, Any], PackedPaths]:
    count, paths, split = len(source), given["paths"], given["split"]
    _need(not topology.has_unlimited and split in SPLITS[: 1 + (paths is not None)])
    fields = {
        name: np.full(count, Terms._field_defaults.get(name, 0), kind)
        for name, kind in COLUMNS.items()
    }
    fields["source"], fields["target"] = _positions(topology, source), _positions(topology, target)
    _need((fields["source"] != fields["target"]).all())
    fields["even"][:] = split == "even"
    for name in given.keys() - {"paths", "split"}:
        if given[name] is not None:
            is_weight = name == "weight"
            fields[name] = checks.amounts(
                given[name], name, count, positive=is_weight, infinite=not is_weight
            )
    return fields, pack([]) if paths is None else _paths(topology, paths, fields)


def _paths(topology: Topology, given: list[Any], fields: dict[str, Any]) -> PackedPaths:
    everyone = np.arange(len(given), dtype=np.int32)
    user = np.repeat(everyone, _lengths(given))
    paths = list(chain.from_iterable(given))
    sizes, n_nodes = _lengths(paths), len(topology.position)
    _need((sizes > 1).all())
    node, end = _positions(topology, chain.from_iterable(paths)), np.cumsum(sizes)
    _need((node[end - sizes] == fields["source"][user]).all())
    _need((node[end - 1] == fields["target"][user]).all())
    _need(topology.through[np.delete(node, np.append(end - sizes, end - 1))].all())
    _need(np.diff(np.sort(np.repeat(np.arange(len(paths)), sizes) * n_nodes + node)).all())
    arcs = np.fromiter(topology.arcs.values(), np.int32)
    keys = topology.arc_head[arcs ^ 1].astype(np.int64) * n_nodes + topology.arc_head[arcs]
    order = np.argsort(keys)
    wanted = np.delete(node, end - 1).astype(np.int64) * n_nodes + np.delete(node, end - sizes)
    found = find_sorted(keys[order], wanted)
    _need((found >= 0).all())
    return PackedPaths(everyone, user, sizes - 1, arcs[order][found])


def _positions(topology: Topology, nodes: Iterable[Any]) -> Ints:
    return np.fromiter(map(topology.position.__getitem__, nodes), np.int32)


def _lengths(sequences: list[Any]) -> Longs:
    _need(set(map(type, sequences)) <= {list, tuple})
    return np.fromiter(map(len, sequences), np.int64, len(sequences))


def _need(condition: Any) -> None:
    if not condition:
        raise _Unusual
