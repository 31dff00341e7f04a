"""fastfair simulate: completion times for a trace of transfers."""

from __future__ import annotations

import argparse
import dataclasses
import re
import sys
from typing import TYPE_CHECKING, Any

from fastfair._cli import arguments, exits
from fastfair.errors import InputError, Interrupted

if TYPE_CHECKING:
    from fastfair._api.allocator.topology import Topology
    from fastfair._api.simulation.workload import Workload

_DESCRIPTION = """\
Run transfers that start at given times and share the network until each has sent
its size. A transfer's slowdown is its completion time over what it would take
with the network to itself."""

_EXAMPLES = """\
  fastfair simulate data/abilene.csv data/abilene-trace.csv --out times.csv --plot times.png
  fastfair simulate data/abilene.csv data/abilene-trace.csv --fail Atlanta Houston 10 25"""


def add_parser(subparsers: Any) -> None:
    summary = "find the completion times of a trace of transfers"
    parser = arguments.add_command(subparsers, "simulate", summary, _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("network", metavar="NETWORK", help="any network file that 'fastfair solve' reads")
    add(
        "trace",
        metavar="TRACE",
        help="a table of source,target,start,size[,demand][,weight][,path], "
        "where a path is 'a > b > c' and '|' parts several",
    )
    add(
        "--routing",
        choices=("shortest", "free", "even"),
        help="one of the shortest paths at random (the default, without a column of paths); "
        "split over any paths, or the given; or split evenly over the given",
    )
    add(
        "--fail",
        nargs=4,
        action="append",
        default=[],
        metavar=("U", "V", "DOWN", "UP"),
        help="a link is down between these times, and UP may be inf; may be repeated",
    )
    arguments.add_sharing(parser, "maxmin")
    add = arguments.add_output(parser).add_argument
    add("--out", metavar="FILE", help="write each transfer's finish and slowdown as CSV")
    add("--plot", metavar="FILE", help="draw completion times and slowdowns (.png, .svg or .pdf)")


def run(args: argparse.Namespace) -> int:
    from fastfair import plot
    from fastfair._api.simulation import run as simulation
    from fastfair._api.simulation.workload import read_failures
    from fastfair._io.export.json_output import json_text

    options = arguments.sharing_options(args, progress=sys.stderr.isatty() and not args.quiet)
    arguments.check_outputs([args.out, args.plot], [args.network, args.trace])
    if args.plot is not None:
        plot._picture_format(args.plot)
    arguments.check_ending("--out", args.out, arguments.TABLE)
    topology, workload = _read(args)
    outages = read_failures(topology, [_failure(words, topology) for words in args.fail], workload)
    try:
        result, status = simulation.run(topology, workload, outages, options), exits.OK
    except Interrupted as stop:
        result, status = stop.result, exits.INTERRUPTED
    try:
        print(json_text(result.summary()) if args.json else _summary(result.summary()), flush=True)
    finally:
        if args.out is not None:
            result.to_csv(args.out)
        if args.plot is not None:
            plot.completions(result, args.plot)
    return status


def _failure(words: list[str], topology: Topology) -> tuple[Any, ...]:
    node_of = {str(node): node for node in topology.links.nodes}
    try:
        return (*(node_of.get(name, name) for name in words[:2]), *map(float, words[2:]))
    except ValueError:
        raise InputError(f"--fail takes two nodes and two times; got {' '.join(words)}") from None


def _read(args: argparse.Namespace) -> tuple[Topology, Workload]:
    from fastfair._api.allocator.topology import Topology
    from fastfair._api.simulation.workload import read_workload
    from fastfair._io.read import LINK_ROLES, read_network
    from fastfair._io.tables.transfers import ROLES, read_trace

    with arguments.reading_files(args, [*LINK_ROLES, *(role.name for role in ROLES)]) as reading:
        topology = Topology.over(read_network(reading, args.network))
        trace = read_trace(reading.open(args.trace), topology.links.nodes)
        given = trace.given | {"split": "even" if args.routing == "even" else "any"}
        if given["paths"] is not None and args.routing == "shortest":
            raise InputError(f"{args.trace} has paths; to ignore them, add --columns path=")
        if given["paths"] is None and args.routing in (None, "shortest"):
            given["paths"] = "shortest"
            reading.notes.append("Each transfer keeps to one of its shortest paths; see --routing.")
    try:
        workload = read_workload(
            topology, trace.source, trace.target, trace.start, given, args.seed
        )
    except InputError as error:
        row = re.search(r"\bflow (\d+)|^(?:start|size)\[(\d+)", str(error))
        place = trace.place(int(row[1] or row[2])) if row else args.trace
        raise InputError(f"{place}: {error}") from None
    return topology, dataclasses.replace(workload, origin=workload.origin + trace.origin)


def _summary(facts: dict[str, Any]) -> str:
    lines = [f"{facts['ended']:,} of {facts['transfers']:,} transfers ended"]
    if facts["ended"]:
        digits = 6 if facts["last_finish"] < 1e6 else 15  # a Unix time needs them all
        lines[0] += f" under {facts['objective']}, the last at {facts['last_finish']:.{digits}g}"
        lines.append(" " * 15 + "".join(f"{name:>11}" for name in facts["duration"]))
        for label, name in (("completion time", "duration"), ("slowdown", "slowdown")):
            lines.append(f"{label:15}" + "".join(f"{x:11.4g}" for x in facts[name].values()))
    return "\n".join([*lines, f"{facts['events']:,} events in {facts['seconds']:.3g} s"])
