"""`fastfair.simulate`: the completion times of a whole trace."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from fastfair._api.allocator.interface import WATER_FILLED, Allocator
from fastfair._api.allocator.topology import Topology
from fastfair._api.options import OBJECTIVES, Options
from fastfair._api.simulation.workload import Outage, Workload, read_failures, read_workload
from fastfair._control.control import raising_on_ctrl_c
from fastfair._core import checks
from fastfair._core.arrays import Floats
from fastfair._core.labels import label_at
from fastfair._fast.incremental import playback
from fastfair._fast.incremental.kernels.trace import CapacityChange, Trace, Transfer
from fastfair._results.simulation import Simulation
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
    failures: Any = (),
    eps: float | None = None,
    capacity: str | float = "capacity",
    duplex: bool = True,
    no_through: Any = (),
    length: str | float | None = None,
    threads: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Simulation:
    """Run transfers that start at given times, and share the network until each has sent its size.

    The arguments of `Allocator.add` have an entry for each transfer, or one number for all.
    ``paths="shortest"`` gives each transfer one of its shortest paths, at random. ``failures``
    lists ``(u, v, down, up)``, and without ``up`` the link never returns. Times may be
    durations or dates, which become seconds from the first start. The others are as for
    `Allocator`. Ctrl-C raises `Interrupted`, whose ``result`` has the transfers that had ended.
    """
    checks.choice(objective, "objective", OBJECTIVES)
    options = Options(eps, objective, threads=threads, seed=seed, progress=progress)
    topology = Topology.of(graph, capacity, duplex, no_through, length)
    given = {"demand": demand, "weight": weight, "paths": paths, "split": split, "size": size}
    workload = read_workload(topology, source, target, start, given, options.seed)
    return run(topology, workload, read_failures(topology, failures, workload), options)


def run(
    topology: Topology, workload: Workload, outages: list[Outage], options: Options
) -> Simulation:
    from tqdm import tqdm

    began, fields, count = time.perf_counter(), workload.fields, len(workload.start)
    result = Simulation(
        nodes=topology.links.nodes,
        source=fields["source"],
        target=fields["target"],
        start=workload.start + workload.origin,
        size=fields["size"],
        finish=np.full(count, np.nan),
        rate_alone=_rates_alone(topology, workload, options),
        objective=options.objective,
        labels=workload.labels,
    )
    if options.objective in WATER_FILLED and not workload.has_choices:
        trace = _compiled_trace(topology, workload, outages, result.finish)
        steps = playback.play(topology.capacity, trace)
    else:
        steps = _play_by_events(Allocator._on(topology, options), workload, outages, result.finish)
    try:
        bar = tqdm(total=count, unit=" transfers", disable=not options.progress)
        with raising_on_ctrl_c(), bar:
            for ended, result.events in steps:
                bar.update(ended - bar.n)
    except KeyboardInterrupt:
        raise Interrupted(result) from None
    finally:
        result.seconds = time.perf_counter() - began
        result._duration = result.finish - workload.start
        result.finish += workload.origin
    never = np.isnan(result.finish)
    result.finish[never] = result._duration[never] = inf
    if len(stuck := np.flatnonzero(np.isinf(result.finish) & np.isfinite(result.size))):
        message = (
            f"{len(stuck)} of {count} transfers are left with no rate and never end, the first "
            f"being transfer {label_at(workload.labels, stuck[0])!r}; their finish is inf"
        )
        warnings.warn(message, UnreachableWarning, stacklevel=3)
    return result


def _compiled_trace(
    topology: Topology, workload: Workload, outages: list[Outage], finish: Floats
) -> Trace:
    order, fields = np.argsort(workload.start, kind="stable"), workload.fields
    n_paths, first_arc = np.diff(workload.first_path), workload.first_arc[workload.first_path]
    transfers = np.zeros(len(order), Transfer.dtype)
    transfers["index"], transfers["start"] = order, workload.start[order]
    transfers["size"], transfers["weight"] = fields["size"][order], fields["weight"][order]
    transfers["demand"] = np.where(n_paths, fields["demand"], 0.0)[order]
    transfers["use"] = 1 / np.maximum(n_paths, 1)[order]
    transfers["first"], transfers["last"] = first_arc[order], first_arc[order + 1]
    changes = [(when, row, 0.0 if down else topology.capacity[row]) for when, row, down in outages]
    return Trace(
        transfers, workload.paths.arc >> 1, np.array(changes, CapacityChange.dtype), finish
    )


def _play_by_events(
    net: Allocator, workload: Workload, outages: list[Outage], finish: Floats
) -> Iterator[tuple[int, int]]:
    """As `playback.play`, with a call to the allocator for each event."""
    whole, down, ended, events = net._topology, set[int](), 0, 0
    agenda: list[tuple[float, Outage | int]] = [(outage.time, outage) for outage in outages]
    agenda += zip(workload.start.tolist(), range(len(finish)), strict=True)
    for when, what in [*sorted(agenda, key=lambda item: item[0]), (inf, None)]:
        while when > net.now:
            due, events = net.next_completion(), events + 1
            if due is None and when == inf:
                break
            for then, index in net.advance(min(when, due[0]) if due else when):
                finish[index], ended = then, ended + 1  # type: ignore[call-overload]
            yield ended, events
        if isinstance(what, Outage):
            (down.add if what.is_down else down.discard)(what.row)
            net._topology = whole.with_rows_down(sorted(down))
        elif what is not None:
            net._roster.add(what, workload.terms(what))


def _rates_alone(topology: Topology, workload: Workload, options: Options) -> Floats:
    """What each transfer would get if it had the whole network to itself."""
    paths, n_paths = workload.paths, np.diff(workload.first_path)
    rate, crossing = np.where(n_paths, inf, 0.0), paths.hops > 0
    first = workload.first_arc[:-1][crossing]
    rate[paths.user[crossing]] = np.minimum.reduceat(topology.capacity[paths.arc >> 1], first)
    net, known = Allocator._on(topology, Options(options.eps, "maxmin")), {}
    for index in np.flatnonzero(workload.is_free | (n_paths > 1)).tolist():
        terms = workload.terms(index)._replace(weight=1.0, size=inf)
        if not topology.has_unlimited:
            terms = terms._replace(demand=inf)
        if terms not in known:
            net._roster.add(index, terms)
            known[terms] = net.rate(index)
            net.remove(index)
        rate[index] = known[terms]
    return np.asarray(np.minimum(rate, workload.fields["demand"]))
