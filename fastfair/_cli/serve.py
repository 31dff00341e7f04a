"""fastfair serve: an allocator on standard input and output."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from fastfair._cli import arguments, exits
from fastfair.errors import InputError

_DESCRIPTION = """\
Keep an allocator, and answer each line of JSON on standard input with one on
standard output. No socket is opened. A request may hold any of these, which are
carried out in this order:

  "remove": [KEY, ...]
  "add_link", "set_capacity": [{"u": NODE, "v": NODE, "capacity": C}, ...]
  "add": [{"key": KEY, "source": NODE, "target": NODE}, ...], and in each
         perhaps "demand", "weight", "paths", "split" and "size"; paths
         are lists of nodes, or text such as "a > b > c | a > c"
  "update": [{"key": KEY}, ...], with "demand", "weight" or "paths"
  "remove_link": [{"u": NODE, "v": NODE}, ...]
  "advance": TIME, "rtol": R, "rate": [KEY, ...]
  "next_completion": true, "solve": true

The answer has the rates that moved, as "changes": [[KEY, RATE], ...]. A bad
request gets {"error": "..."} and changes nothing."""

_EXAMPLES = """\
  echo '{"add": [{"key": 1, "source": "Atlanta", "target": "Denver"}]}' |
    fastfair serve data/abilene.csv --objective maxmin"""


def add_parser(subparsers: Any) -> None:
    summary = "give rates to a simulator in any language, as lines of JSON"
    parser = arguments.add_command(subparsers, "serve", summary, _DESCRIPTION, _EXAMPLES)
    add = parser.add_argument
    add("network", metavar="NETWORK", nargs="?", help="any network file (default: no links yet)")
    add("--rtol", type=float, default=0.0, metavar="R", help="report only changes above this share")
    add("-q", "--quiet", action="store_true", help="no notes")
    arguments.add_sharing(parser, "fair")


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from fastfair._api.allocator.interface import Allocator
    from fastfair._api.allocator.topology import Topology
    from fastfair._api.protocol import serve
    from fastfair._core import checks
    from fastfair._io.read import LINK_ROLES, read_network
    from fastfair._problems.flow_input import Links

    options, rtol = arguments.sharing_options(args), checks.amount(args.rtol, "--rtol")
    if args.network is None:
        if args.directed and not args.duplex:
            raise InputError("--shared is for two-way links, so leave out --directed")
        none = np.zeros(0, np.int32)
        links = Links((), none, none, np.zeros(0), not args.duplex)
        topology = Topology(links, np.zeros(0, np.bool_), not args.directed)
    else:
        with arguments.reading_files(args, LINK_ROLES) as reading:
            network = read_network(reading, args.network)
        names = tuple(map(str, network.links.nodes))
        if len(set(names)) < len(names):
            raise InputError(f"two nodes of {args.network} are written alike; rename one")
        topology = Topology(
            network.links._replace(nodes=names), network.through, network.undirected
        )
    if sys.stdin is not None:
        serve(Allocator._on(topology, options), rtol, sys.stdin.buffer, sys.stdout.buffer)
    return exits.OK
