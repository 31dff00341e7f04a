"""A network without its users, for the commands that bring their own flows."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from fastfair._cli import arguments
from fastfair.errors import InputError

if TYPE_CHECKING:
    from fastfair._api.allocator.topology import Topology
    from fastfair._api.options import Options
    from fastfair._problems.flow import Flow

_OF_USERS = ("There are no demands", "Demands ")


def add_options(parser: argparse.ArgumentParser, objective: str) -> None:
    add = parser.add_argument_group("sharing").add_argument
    add(
        "--objective",
        choices=arguments.OBJECTIVES,
        default=objective,
        help=f"the rule to share by (default: {objective})",
    )
    add("--eps", type=float, default=0.01, metavar="E", help="the accuracy (default: 0.01)")
    add("--threads", type=int, metavar="N", help="how many threads a solve may use")
    add("--seed", type=int, default=0, metavar="N", help="for random choices (default: 0)")
    group = parser.add_argument_group("reading the network")
    add = group.add_argument
    add("--default-capacity", metavar="C", help="for links without one, such as 10G")
    add("--capacity", metavar="NAME", help="the column or attribute that holds capacities")
    either = group.add_mutually_exclusive_group().add_argument
    either("--directed", action="store_const", const=True, help="links are one-way")
    either(
        "--undirected", dest="directed", action="store_const", const=False, help="links are two-way"
    )
    add("--shared", action="store_true", help="the two ways of a link share its capacity")
    add("--length", metavar="NAME", help="the field with the links' lengths, or geographic")
    add("--format", metavar="NAME", help="as for 'fastfair solve' (default: by content)")


def options(args: argparse.Namespace, *, progress: bool = False) -> Options:
    from fastfair._api.options import Options

    return Options(args.eps, args.objective, None, args.threads, args.seed, progress)


def read(args: argparse.Namespace) -> tuple[Flow, Topology]:
    from fastfair._api.allocator.topology import Topology
    from fastfair._io.read import read
    from fastfair._problems.flow import Flow
    from fastfair._problems.flow_input import Links

    names = ("default_capacity", "capacity", "directed", "length", "format")
    flow = read(args.network, duplex=not args.shared, **{n: getattr(args, n) for n in names})
    if not isinstance(flow, Flow):
        raise InputError(f"{args.network} holds a matrix, but this command needs a network")
    arguments.tell(args, (note for note in flow.notes if not note.startswith(_OF_USERS)))
    links = Links(flow.nodes, flow.tail, flow.head, flow.capacity, flow.shared, flow.length)
    # A flow problem holds one-way links, so only its notes tell that they came in pairs.
    undirected = any(note.startswith("Links are undirected") for note in flow.notes)
    return flow, Topology(links, flow._through, undirected)
