"""fastfair failures: what each failed link would cost."""

from __future__ import annotations

import argparse
import contextlib
from typing import TYPE_CHECKING, Any

from fastfair._cli import arguments, exits, solve
from fastfair.errors import InputError, Interrupted

if TYPE_CHECKING:
    from fastfair._api.answers.failures import Link
    from fastfair._problems.base import Problem

_DESCRIPTION = """\
Solve the intact network, and then let each link fail in both directions. Report
the rate that is lost, the utilisation, and who is cut off or below a minimum."""

_EXAMPLES = """\
  fastfair failures data/abilene.csv data/abilene-demands.csv --report failures.html
  fastfair failures data/abilene.csv --max-paths 2 --no-reroute --out failures.csv
  fastfair failures data/abilene.csv --fail 'Denver > Seattle | Houston > Atlanta'"""


def add_parser(subparsers: Any) -> None:
    summary = "find what each failed link would cost"
    parser = arguments.add_command(subparsers, "failures", summary, _DESCRIPTION, _EXAMPLES)
    arguments.add_files(parser)
    add = parser.add_argument_group("failures").add_argument
    add(
        "--fail",
        action="append",
        metavar="LINKS",
        help="links that fail together, as in 'a > b | c > d'; repeat it for more scenarios "
        "(default: each link alone)",
    )
    add(
        "--no-reroute",
        dest="reroute",
        action="store_false",
        help="keep each user's splits, over its surviving paths",
    )
    add("--workers", type=int, metavar="N", help="run the scenarios in N processes")
    solve.add_options(parser)
    add = arguments.add_output(parser).add_argument
    add("--out", metavar="FILE", help="write a row for each scenario as CSV")
    add("--plot", metavar="FILE", help="draw the worst scenarios (.png, .svg or .pdf)")
    add("--report", metavar="FILE", help="write one self-contained page (.html)")
    arguments.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    from concurrent.futures import ProcessPoolExecutor

    from fastfair import plot
    from fastfair._api.answers.failures import columns
    from fastfair._api.failures import failures
    from fastfair._cli import page, report
    from fastfair._core import checks
    from fastfair._io.export.json_output import json_text, plain

    inputs = args.network, args.demands, args.candidates, args.start
    arguments.check_outputs([args.out, args.plot, args.report], inputs)
    arguments.check_ending("--out", args.out, arguments.TABLE)
    arguments.check_ending("--report", args.report, arguments.PAGE)
    if args.plot is not None:
        plot._picture_format(args.plot)
    workers = 1 if args.workers is None else checks.whole_number(args.workers, "--workers", least=1)
    result, unlimited, status = solve.solved(args, args.alpha, lambda each: _scenarios(each, args))
    if status == exits.INTERRUPTED:
        raise KeyboardInterrupt
    scenarios, progress = (
        _scenarios(result.problem, args),
        arguments.solving_options(args)["progress"],
    )
    try:
        with ProcessPoolExecutor(workers) if workers > 1 else contextlib.nullcontext() as pool:
            found = failures(result, scenarios, args.reroute, pool, progress=progress)
    except Interrupted as stop:
        found, status = stop.result, exits.INTERRUPTED
    try:
        intact = report.aligned(report.facts(result, unlimited))
        text = f"{intact}\n{report.failure_summary(found)}"
        print(json_text(plain(columns(found))) if args.json else text, flush=True)
    finally:
        if args.out is not None:
            found.to_csv(args.out)
        if args.plot is not None:
            plot.failures(found, args.plot)
        if args.report is not None:
            page.write(args.report, args.network, result, unlimited, found)
    return status


def _scenarios(problem: Problem, args: argparse.Namespace) -> list[list[Link]] | None:
    """Each link fails in the directions that it has."""
    from itertools import pairwise

    from fastfair._io.display import shown, split_paths
    from fastfair._io.tables.columns import NodeFinder
    from fastfair._problems.flow import Flow

    if not isinstance(problem, Flow):
        raise InputError(f"only a network has links that fail, but {args.network} holds a matrix")
    finder, known = NodeFinder(problem.nodes), set(problem.links)

    def links_of(names: list[str]) -> list[Link]:
        if len(names) < 2:
            raise ValueError("write a link as 'a > b'")
        links = []
        for link in pairwise(problem.nodes[finder.find(name)] for name in names):
            if not (ways := [way for way in (link, link[::-1]) if way in known]):
                raise ValueError(f"the link {link!r} is not in the network")
            links += ways[: 1 if problem._network.undirected else 2]
        return links

    scenarios = []
    for text in args.fail or ():
        try:
            scenarios.append([link for names in split_paths(text) for link in links_of(names)])
        except ValueError as error:
            raise InputError(f"--fail {shown(text)}: {error}") from None
    return scenarios or None
