"""fastfair serve: an allocator on standard input and output."""

from __future__ import annotations

import argparse
import contextlib
import os
import select
import sys
import threading
from collections.abc import Iterator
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
         perhaps "demand", "weight", "paths", "minimum", "priority", "group",
         "split", "size" and "after"; paths are "shortest", "spray", lists of
         nodes, or text such as "a > b > c | a > c"
  "update": [{"key": KEY}, ...], with any of the first six of those
  "remove_link": [{"u": NODE, "v": NODE}, ...]
  "advance": TIME, "rtol": R, "rate": [KEY, ...], "remaining": [KEY, ...]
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

    from fastfair._api.allocator.engine import Engine
    from fastfair._api.allocator.interface import Allocator
    from fastfair._api.allocator.topology import Topology
    from fastfair._api.protocol import serve
    from fastfair._core import checks
    from fastfair._io.problems import with_groups
    from fastfair._io.read import LINK_ROLES, read_network
    from fastfair._io.reading import Document
    from fastfair._problems.flow_input import Links
    from fastfair._problems.policy import Policy

    options, rtol = arguments.sharing_options(args), checks.amount(args.rtol, "--rtol")
    with arguments.reading_files(args, LINK_ROLES) as reading:
        if args.network is not None:
            network = read_network(reading, args.network)
            links = network.links._replace(nodes=tuple(map(str, network.links.nodes)))
            if len(set(links.nodes)) < len(links.nodes):
                raise InputError(f"two nodes of {args.network} are written alike; rename one")
            topology = Topology(links, network.through, network.undirected, reading.latencies)
        elif args.directed and not args.duplex:
            raise InputError("--shared is for two-way links, so leave out --directed")
        elif args.latency is not None:
            raise InputError('--latency is for a network file; add_link takes a "latency"')
        else:
            none = np.zeros(0, np.int32)
            links = Links((), none, none, np.zeros(0), not args.duplex)
            topology = Topology(links, np.zeros(0, np.bool_), not args.directed)
        of_groups = with_groups(Policy(), Document("the options", "", reading))._asdict()
    if sys.stdin is not None:
        net = Allocator._on(topology, Engine(options, of_groups))
        with _ending_with_the_client():
            serve(net, rtol, sys.stdin.buffer, sys.stdout.buffer)
    return exits.OK


@contextlib.contextmanager
def _ending_with_the_client() -> Iterator[None]:
    """End the process once nobody can read its answers, even in the middle of a call.

    The end of the input shows nothing: a client may send all its requests before it reads.
    """

    def watch(output: int) -> None:
        poller = select.poll()
        for end in (output, awake):
            poller.register(end, 0)  # A hang-up is reported without being asked for.
        if dict(poller.poll()).get(output, 0) & (select.POLLHUP | select.POLLERR):
            os._exit(exits.OK)

    awake, alarm = os.pipe()
    watcher = None
    with contextlib.suppress(OSError, ValueError):
        if hasattr(select, "poll"):
            (watcher := threading.Thread(target=watch, args=[sys.stdout.fileno()])).start()
    try:
        yield
    finally:
        os.close(alarm)
        if watcher is not None:
            watcher.join()
        os.close(awake)
