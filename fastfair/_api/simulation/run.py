"""`fastfair.simulate`: the completion times of a whole trace."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator, Mapping
from math import inf
from typing import Any

import numpy as np

from fastfair._api.allocator.engine import Engine
from fastfair._api.allocator.topology import Fabric, Topology
from fastfair._api.answers.simulation import Simulation
from fastfair._api.options import OBJECTIVES, Options
from fastfair._api.simulation.workload import Workload, read_failures, read_workload
from fastfair._control.control import raising_on_ctrl_c
from fastfair._core import checks
from fastfair._core.labels import label_at
from fastfair._core.ragged import offsets
from fastfair._fast.flow.columns import starts
from fastfair._fast.incremental import params, playback, storage
from fastfair._fast.incremental.kernels import events
from fastfair._fast.incremental.kernels.tables import CHOICE, FREE
from fastfair._fast.incremental.playback import Cursor, Outcome, Trace
from fastfair._problems.policy import GROUP_FIELDS
from fastfair.errors import Interrupted, UnreachableWarning


def simulate(
    graph: Any,
    source: Any,
    target: Any,
    start: Any,
    size: Any,
    paths: Any = None,
    objective: str = "maxmin",
    *,
    demand: Any = None,
    weight: Any = None,
    split: Any = "any",
    minimum: Any = None,
    priority: Any = None,
    group: Any = None,
    after: Any = None,
    failures: Any = (),
    eps: float | None = None,
    capacity: str | float = "capacity",
    duplex: bool = True,
    no_through: Any = (),
    length: str | float | None = None,
    latency: str | float | None = None,
    group_weight: Mapping[Any, float] | None = None,
    group_minimum: Mapping[Any, float] | None = None,
    group_demand: Mapping[Any, float] | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Simulation:
    """Run transfers that start at given times, and share the network until each has sent its size.

    Parameters
    ----------
    source, target, size, paths, demand, weight, split, minimum, priority, group
        As for `Allocator.add`, with an entry for each transfer, or one number or word for all.
    start : sequence or number
        Times may be durations or dates, which become seconds from the first start.
    after : sequence of sequences, optional
        For each transfer, those that must end first, by number or by their labels in pandas. It
        starts at the later of that and its ``start``.
    failures : sequence of (u, v, down, up)
        Without ``up`` the link never returns.
    progress : bool
        Show a bar.
    graph, objective, eps, capacity, duplex, no_through, length, latency, threads, seed
        As for `Allocator`, like ``group_weight``, ``group_minimum`` and ``group_demand``.

    Returns
    -------
    Simulation
        When each transfer started and ended, in input order.

    Raises
    ------
    InputError
        If an argument is bad, or if ``after`` has a cycle or an unknown transfer.
    Interrupted
        After Ctrl-C. Its ``result`` has the transfers that had ended.

    Examples
    --------
    >>> import networkx as nx
    >>> ring, ends = nx.cycle_graph(4), ([0, 2], [2, 0])
    >>> simulate(ring, *ends, 0, 40, "spray", capacity=10, latency=0.25, after=[[], [0]]).finish
    array([2.5, 5. ])
    """
    checks.choice(objective, "objective", OBJECTIVES)
    options = Options(eps, objective, threads=threads, seed=seed, progress=progress)
    topology = Topology.of(graph, capacity, duplex, no_through, length, latency)
    of_groups = zip(GROUP_FIELDS, (group_weight, group_minimum, group_demand), strict=True)
    engine = Engine(options, dict(of_groups))
    given = {"source": source, "target": target, "start": start, "size": size, "paths": paths}
    given |= {"demand": demand, "weight": weight, "split": split, "minimum": minimum}
    given |= {"priority": priority, "group": group, "after": after}
    workload = read_workload(topology, engine, given)
    changes = read_failures(topology, failures, workload.first_date)
    return run(topology.fabric, engine, workload, changes)


def run(
    fabric: Fabric, engine: Engine, load: Workload, changes: Any, origin: float = 0.0
) -> Simulation:
    """The times of the workload and the changes count from ``origin``."""
    from tqdm import tqdm

    began, count, terms = time.perf_counter(), len(load.start), load.packed.terms
    outcomes = np.zeros(count, Outcome.dtype)
    outcomes["start"], outcomes["waits"] = load.start, 1 + np.bincount(load.later, minlength=count)
    outcomes["finish"] = outcomes["duration"] = np.nan
    trace = Trace(
        terms,
        offsets(load.packed.size),
        load.packed.paths,
        starts(load.earlier, count),
        load.later[np.argsort(load.earlier, kind="stable")],
        np.argsort(load.start, kind="stable"),
        changes,
        outcomes,
        np.zeros(count, np.int32),
    )
    source, target = (terms[:, end].astype(np.int32) for end in (events.SOURCE, events.TARGET))
    size, cursor = terms[:, events.SIZE].copy(), Cursor.new()

    def result() -> Simulation:
        simulation = Simulation(
            nodes=fabric.links.nodes,
            source=source,
            target=target,
            start=outcomes["start"] + origin,
            size=size,
            finish=outcomes["finish"] + origin,
            rate_alone=outcomes["rate"].copy(),
            latency=outcomes["latency"].copy(),
            objective=engine.options.objective,
            events=int(cursor.events),
            seconds=time.perf_counter() - began,
            labels=load.labels,
        )
        simulation._duration = outcomes["duration"].copy()
        return simulation

    try:
        bar = tqdm(total=count, unit=" transfers", disable=not engine.options.progress)
        with raising_on_ctrl_c(), bar:
            _measure(fabric, engine, trace)
            for _ in _play(fabric, engine, trace, cursor):
                bar.update(cursor.ended - bar.n)
    except KeyboardInterrupt:
        raise Interrupted(result()) from None
    never = np.isnan(outcomes["finish"])
    outcomes["finish"][never] = outcomes["duration"][never] = inf
    outcomes["start"][outcomes["waits"] > 0] = inf
    if len(stuck := np.flatnonzero(never & np.isfinite(size))):
        message = (
            f"{len(stuck)} of {count} transfers are left with no rate and never end, the first "
            f"being transfer {label_at(load.labels, stuck[0])!r}; their finish is inf"
        )
        warnings.warn(message, UnreachableWarning, stacklevel=3)
    return result()


def _play(fabric: Fabric, engine: Engine, trace: Trace, cursor: Cursor) -> Iterator[None]:
    """Fill in the outcomes, and yield now and then."""
    slots, switches, stride, changed = len(engine.tables.flows), engine.switches(), 1, 0
    cursor.n_vacant, vacant = slots, np.arange(slots, dtype=np.int32)
    room = max(len(switches.arc), int(np.diff(trace.first_path).max()))
    while True:
        began = time.perf_counter()
        reason = playback.play(
            engine.tables, switches, trace, cursor, vacant, cursor.events + stride
        )
        yield
        if reason == playback.DONE:
            return
        if reason == events.NEEDS_HOPS:
            engine.tables = storage.repacked(engine.tables, room)
        elif reason == events.NEEDS_SLOTS:
            links = len(fabric.capacity)
            engine.tables = storage.resized(engine.tables, np.arange(slots), 2 * slots, links)
            vacant = np.tile(np.arange(slots, 2 * slots, dtype=np.int32), 2)
            cursor.n_vacant, slots = slots, 2 * slots
        elif reason == events.NEEDS_RATES:
            if changed < (changed := int(cursor.changed)):
                is_up = engine.tables.links["capacity"][fabric.link_row] > 0
                engine.fabric = fabric.with_sizes(np.where(is_up, fabric.links.capacity, 0.0))
            engine.find_rates()
        else:
            # The clock decides only where the kernel pauses, which changes nothing.
            quick = time.perf_counter() - began < params.TRACE_SECONDS
            stride = 2 * stride if quick else max(stride // 2, 1)


def _measure(fabric: Fabric, engine: Engine, trace: Trace) -> None:
    """What each transfer would get, and its latency, if it had the whole network to itself."""
    alone, count = Engine(Options(None, "maxmin"), {}), len(trace.terms)
    for each in (engine, alone):
        each.event(fabric, each.link_changes(fabric), 0.0, events.NO_RATES)
    switches = engine.switches()
    tables = storage.repacked(
        storage.copied(engine.tables), len(switches.arc) + int(np.diff(trace.first_path).max())
    )
    for first in range(0, count, step := params.TRANSFERS_AT_ONCE // 16):
        playback.measure(tables, switches, trace, first, min(first + step, count))
    rate, known = trace.outcomes["rate"], dict[tuple[float, ...], float]()
    is_limited = np.isfinite(fabric.capacity).all()
    for index in np.flatnonzero(np.isin(trace.terms[:, events.ROUTING], (CHOICE, FREE))).tolist():
        source, target, demand, *_, routing, n_paths, _, _, _ = trace.terms[index].tolist()
        paths = trace.paths[trace.first_path[index] : trace.first_path[index + 1]].tolist()
        most = inf if is_limited else demand
        own = (source, target, most, 1, inf, 0, 0, 0, routing, n_paths, 0, 0, inf, *paths)
        if own not in known:
            alone.event(fabric, [events.PUT, 0, index, *own], 0.0, events.DUE)
            known[own] = alone.tables.flows["rate"][0]
        rate[index] = min(known[own], demand)
