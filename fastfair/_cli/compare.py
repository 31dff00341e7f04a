"""fastfair compare: the rules on one problem."""

from __future__ import annotations

import argparse
from typing import Any

from fastfair._cli import arguments, exits
from fastfair.errors import Interrupted

_DESCRIPTION = """\
Solve one problem under each rule (fair, maxmin, proportional, throughput and
concurrent), and print each allocation's proven alpha, its poorest and median
rate, its total and Jain's index. A covering or an assignment has the rules fair
and minmax, and the busiest load in place of the poorest rate."""

_EXAMPLES = """\
  fastfair compare data/geant.gml --plot rules.png
  fastfair compare data/abilene.csv data/abilene-demands.csv --out rules.csv"""


def add_parser(subparsers: Any) -> None:
    summary = "set the usual sharing rules side by side"
    parser = arguments.add_command(subparsers, "compare", summary, _DESCRIPTION, _EXAMPLES)
    arguments.add_files(parser)
    arguments.add_solving(parser)
    add = arguments.add_output(parser).add_argument
    add("--out", metavar="FILE", help="write the table as CSV")
    add("--plot", metavar="FILE", help="draw the rules side by side (.png, .svg or .pdf)")
    arguments.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    from fastfair import plot
    from fastfair._api.compare import compare
    from fastfair._io.export.json_output import json_text, plain
    from fastfair._io.export.tables import write_csv

    arguments.check_outputs(
        [args.out, args.plot],
        [args.network, args.demands, args.background, args.candidates, args.users],
    )
    arguments.check_ending("--out", args.out, arguments.TABLE)
    if args.plot is not None:
        plot._picture_format(args.plot)
    try:
        comparison = compare(arguments.read_problem(args), **arguments.solving_options(args))
        converged = all(result.status == "converged" for result in comparison.results.values())
        status = exits.OK if converged else exits.STOPPED_SHORT
    except Interrupted as stop:
        comparison, status = stop.result, exits.INTERRUPTED
        if not comparison.results:
            raise
    rows = [
        row | {"status": comparison.results[row["objective"]].status} for row in comparison.rows
    ]
    try:
        print(json_text({"rows": plain(rows)}) if args.json else comparison, flush=True)
    finally:
        if args.out is not None:
            write_csv(args.out, list(rows[0]), [list(row.values()) for row in rows])
        if args.plot is not None:
            plot.rules(comparison, args.plot)
    return status
