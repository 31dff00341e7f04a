"""fastfair simulate: completion times for a trace of transfers."""

from __future__ import annotations

import argparse
import re
import sys
from typing import TYPE_CHECKING, Any

from fastfair._cli import arguments, exits
from fastfair.errors import InputError, Interrupted

if TYPE_CHECKING:
    from fastfair._api.allocator.engine import Engine
    from fastfair._api.allocator.topology import Topology
    from fastfair._api.options import Options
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
        help="a table of source,target,start,size, and perhaps demand, weight, priority, minimum, "
        "group, after and path, where a path is 'a > b > c' and '|' parts several; or HPCC's flows",
    )
    add(
        "--routing",
        choices=("shortest", "spray", "free", "even"),
        help="hash onto one shortest path (the default, without a column of paths); split evenly "
        "at every hop over all of them; split over any paths, or the given; or split evenly over "
        "the given",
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
    topology, engine, workload, origin = _read(args, options)
    changes = read_failures(topology, [_failure(own, topology) for own in args.fail], None, origin)
    try:
        result = simulation.run(topology.fabric, engine, workload, changes, origin)
        status = exits.OK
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
    node_of = {str(node): node for node in topology.nodes}
    try:
        return (*(node_of.get(name, name) for name in words[:2]), *map(float, words[2:]))
    except ValueError:
        raise InputError(f"--fail takes two nodes and two times; got {' '.join(words)}") from None


def _read(args: argparse.Namespace, options: Options) -> tuple[Topology, Engine, Workload, float]:
    from fastfair._api.allocator.engine import Engine
    from fastfair._api.allocator.topology import Topology
    from fastfair._api.simulation.workload import read_workload
    from fastfair._io.formats.numbered import flows_as_table
    from fastfair._io.problems import with_groups
    from fastfair._io.read import LINK_ROLES, read_network
    from fastfair._io.tables.transfers import ROLES, read_trace

    with arguments.reading_files(args, [*LINK_ROLES, *(role.name for role in ROLES)]) as reading:
        network, document = read_network(reading, args.network), reading.open(args.trace)
        topology = Topology(network.links, network.through, network.undirected, reading.latencies)
        trace = read_trace(flows_as_table(document), topology.nodes)
        engine = Engine(options, with_groups(trace.policy, document)._asdict())
        given = trace.given | {"split": "even" if args.routing == "even" else "any"}
        if given["paths"] is not None and args.routing in ("shortest", "spray"):
            raise InputError(f"{args.trace} has paths; to ignore them, add --columns path=")
        if given["paths"] is None and args.routing in (None, "shortest", "spray"):
            given["paths"] = args.routing or "shortest"
            if args.routing is None:
                document.note("Each transfer keeps to one of its shortest paths; see --routing.")
    try:
        return topology, engine, read_workload(topology, engine, given, trace.labels), trace.origin
    except InputError as error:
        place, rows = args.trace, {repr(label): row for row, label in enumerate(trace.labels or ())}
        if found := re.search(r"(?:\bflow |^(?:start|size)\[)(\d+|'[^']*')", str(error)):
            place = trace.place(int(found[1]) if found[1].isdecimal() else rows.get(found[1], 0))
        raise InputError(f"{place}: {error}") from None


def _summary(facts: dict[str, Any]) -> str:
    lines = [f"{facts['ended']:,} of {facts['transfers']:,} transfers ended"]
    if facts["ended"]:
        digits = 6 if facts["last_finish"] < 1e6 else 15  # a Unix time needs them all
        lines[0] += f" under {facts['objective']}, the last at {facts['last_finish']:.{digits}g}"
        lines.append(" " * 15 + "".join(f"{name:>11}" for name in facts["duration"]))
        for label, name in (("completion time", "duration"), ("slowdown", "slowdown")):
            lines.append(f"{label:15}" + "".join(f"{x:11.4g}" for x in facts[name].values()))
    return "\n".join([*lines, f"{facts['events']:,} events in {facts['seconds']:.3g} s"])
