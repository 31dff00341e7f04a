"""A trace's transfers and failures, checked and packed into arrays."""

from __future__ import annotations

import datetime
import itertools
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from fastfair._api.allocator import flows
from fastfair._api.allocator.flows import COLUMNS, Terms
from fastfair._api.allocator.problems import PackedPaths, pack
from fastfair._api.allocator.topology import Topology
from fastfair._api.simulation.bulk import read_in_bulk
from fastfair._api.simulation.shortest import shortest_paths
from fastfair._core import checks
from fastfair._core.arrays import Bools, Floats, Longs
from fastfair._core.labels import Axis, Labels, align
from fastfair._fast.incremental import params
from fastfair._problems import flow_input
from fastfair.errors import InputError

_TIMES = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64


class Outage(NamedTuple):
    """At this time a row fails, or comes back."""

    time: float
    row: int
    is_down: bool


@dataclass(frozen=True)
class Workload:
    """``fields`` has an array for each of the flows' `COLUMNS`.

    ``start`` counts from ``origin``, since a float near a Unix time holds no nanoseconds. If the
    starts were dates, ``first_date`` is time 0.
    """

    start: Floats
    fields: dict[str, Any]
    paths: PackedPaths
    origin: float
    first_date: Any
    labels: Labels | None

    @cached_property
    def first_path(self) -> Longs:
        return np.searchsorted(self.paths.user, np.arange(len(self.start) + 1))

    @cached_property
    def first_arc(self) -> Longs:
        return np.append(0, np.cumsum(self.paths.hops))

    @cached_property
    def is_free(self) -> Bools:
        free = np.ones(len(self.start), np.bool_)
        free[self.paths.restricted] = False
        return free

    @property
    def has_choices(self) -> bool:
        several = np.diff(self.first_path) > 1
        return bool((self.is_free | (several & ~self.fields["even"])).any())

    def terms(self, index: int) -> Terms:
        ends = self.first_arc[self.first_path[index] : self.first_path[index + 1] + 1]
        paths = tuple(tuple(self.paths.arc[a:b].tolist()) for a, b in itertools.pairwise(ends))
        numbers = {name: column.item(index) for name, column in self.fields.items()}
        return Terms(**numbers, paths=None if self.is_free[index] else paths)


def read_workload(
    topology: Topology, source: Any, target: Any, start: Any, given: dict[str, Any], seed: int
) -> Workload:
    """``given`` has the other arguments of `Allocator.add`, each for all transfers."""
    axis = Axis("transfer")
    sources = flow_input.listed(align(source, "source", axis), "source")
    target, start = align(target, "target", axis), align(start, "start", axis)
    given = {name: align(values, name, axis) for name, values in given.items()}
    labels = axis.ids
    if not (count := len(sources)):
        raise InputError("there are no transfers: source is empty")
    targets, first_date = flows.per_flow(target, "target", count), _first_date(start)
    starts = checks.amounts(_seconds(start, first_date, "start"), "start", count, labels=labels)
    origin = float(starts.min()) if 2 * starts.min() > starts.max() else 0.0  # so exact to subtract
    given["size"] = checks.amounts(given["size"], "size", count, infinite=True, labels=labels)
    if routed := isinstance(given["paths"], str):
        checks.choice(given["paths"], "paths, as a word,", ("shortest",))
        given["paths"] = None
    each = {
        name: flows.per_flow(values, name, count)
        for name, values in given.items()
        if not flows.is_for_all(name, values)
    }
    parts, packed = [], []
    for first in range(0, count, params.TRANSFERS_AT_ONCE):
        part = slice(first, first + params.TRANSFERS_AT_ONCE)
        own = sources[part], targets[part], given | {name: each[name][part] for name in each}
        if (read := read_in_bulk(topology, *own)) is None:
            names = (labels or range(count))[part]
            fields = flows.columns(list(flows.read_many(topology, names, *own)))
            read = fields, pack(fields.pop("paths"))
        fields, paths = read
        parts.append(fields)
        packed.append(paths._replace(restricted=paths.restricted + first, user=paths.user + first))
    fields = {name: np.concatenate([each[name] for each in parts]) for name in COLUMNS}
    if routed:
        paths = shortest_paths(topology, fields, seed)
    else:
        paths = PackedPaths(*map(np.concatenate, zip(*packed, strict=True)))
    return Workload(starts - origin, fields, paths, origin, first_date, labels)


def read_failures(topology: Topology, failures: Any, workload: Workload) -> list[Outage]:
    """In order of time. A link is down for as long as any of its failures lasts."""
    steps = []
    for number, failure in enumerate(flow_input.listed(failures, "failures")):
        name = f"failure {number}"
        if len(parts := flow_input.listed(failure, name)) not in (3, 4):
            raise InputError(f"{name} must be (u, v, down) or (u, v, down, up); got {failure!r}")
        u, v, down, up = (*parts, None)[:4]
        down, up = (_seconds(time, workload.first_date, name) for time in (down, up))
        down = checks.amount(down, f"the start of {name}")
        up = inf if up is None else checks.amount(up, f"the end of {name}", infinite=True)
        if up < down:
            raise InputError(f"{name} ends at {up:g}, before it starts at {down:g}")
        for row in topology.rows_between(u, v):
            steps += [(down, row, 1), (up, row, -1)]
    outages, under_way = [], Counter[int]()
    for time, row, step in sorted(steps):
        under_way[row] += step
        if time < inf:
            outages.append(Outage(max(time - workload.origin, 0.0), row, under_way[row] > 0))
    return outages


def _first_date(start: Any) -> Any:
    times = _as_times(start, "start")
    return times.min() if times is not None and times.dtype.kind == "M" else None


def _seconds(values: Any, first_date: Any, name: str) -> Any:
    """Durations in seconds, and dates in seconds from the first. Anything else is passed on."""
    if (times := _as_times(values, name)) is None:
        return values
    if times.dtype.kind == "M" and first_date is None:
        raise InputError(f"{name} has a date, but the starts are no dates")
    return (times - first_date if times.dtype.kind == "M" else times) / np.timedelta64(1, "s")


def _as_times(values: Any, name: str) -> Any:
    """Dates or durations of numpy, pandas or Python as numpy's, in UTC. None for other values."""
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M"):
        return np.asarray(values)
    is_many = isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1
    items = values if is_many else [values]
    if not len(items) or not isinstance(items[0], _TIMES):
        return None
    if len({getattr(item, "tzinfo", None) is None for item in items}) > 1:
        raise InputError(f"{name} mixes dates with and without a time zone")

    def convert(item: Any) -> Any:
        if hasattr(item, "to_numpy"):
            return item.to_numpy()
        if getattr(item, "tzinfo", None):
            item = item.astimezone(datetime.UTC).replace(tzinfo=None)
        if not isinstance(item, _TIMES):
            raise InputError(f"{name} mixes times with {item!r}")
        is_date = isinstance(item, datetime.date | np.datetime64)
        return np.datetime64(item) if is_date else np.timedelta64(item)

    return np.array(list(map(convert, items)) if is_many else convert(values))
