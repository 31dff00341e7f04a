"""fastfair solve: from files to a proven allocation."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from fastfair._cli import arguments, exits
from fastfair.errors import InputError, Interrupted

if TYPE_CHECKING:
    from fastfair._api.answers.result import Result
    from fastfair._problems.base import Problem

_LIMITS = ("max_paths", "min_share", "quantum")

_DESCRIPTION = """\
Share the capacity among the users, and prove how fair that is: for every k, the
k poorest users together get at least 1/alpha of the most that any allocation
gives its k poorest. No allocation has an alpha below alpha_lower."""

_EXAMPLES = """\
  fastfair solve data/abilene.csv data/abilene-demands.csv
  fastfair solve data/geant.gml --out rates.csv --plot geant.png
  fastfair solve data/geant.gml --candidates 4 --max-paths 2 --tunnels tunnels.csv
  fastfair solve data/abilene.csv data/abilene-demands.csv --demands-as weights"""


def add_parser(subparsers: Any) -> None:
    summary = "find the fairest allocation, with its proof"
    parser = arguments.add_command(subparsers, "solve", summary, _DESCRIPTION, _EXAMPLES)
    arguments.add_files(parser)
    add_options(parser)
    _add_outputs(parser)
    arguments.add_reading(parser)


def add_options(parser: argparse.ArgumentParser) -> None:
    """Those that `solved` reads."""
    add = arguments.add_solving(parser).add_argument
    add(
        "--objective",
        choices=(*arguments.OBJECTIVES, "minmax"),
        default="fair",
        help="the rule to share by (default: fair, the least alpha); minmax is for loads",
    )
    add("--alpha", action="store_true", help="prove alpha for another objective too")
    add(
        "--method",
        choices=("fast", "exact", "textbook"),
        default="fast",
        help="for small problems, exact solves linear programs, and textbook runs the paper's "
        "multiplicative weights (default: fast)",
    )
    add("--relax-minimums", action="store_true", help="share the shortfall if they do not fit")
    add(
        "--routing",
        choices=("short", "balanced"),
        default="short",
        help="keep routes short (default), or carry the same rates at the least utilisation",
    )
    add("--start", metavar="FILE", help="stay near this earlier result, saved by --out FILE.npz")
    add = parser.add_argument_group("tunnels that routers can hold").add_argument
    add("--max-paths", type=int, metavar="N", help="the most paths of one user")
    add("--min-share", type=_share, metavar="S", help="a path's least share of its user's rate")
    add("--quantum", type=_share, metavar="Q", help="shares are multiples of this, such as 1/16")


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = arguments.add_output(parser).add_argument
    add(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="write the rates (.csv), all fields and paths (.json), or the problem, result and "
        "proof for 'fastfair verify' (.npz); may be repeated",
    )
    add("--loads", metavar="FILE", help="write each link's load and price as CSV")
    add("--paths", dest="refused", nargs="?", const="", help=argparse.SUPPRESS)
    add("--tunnels", metavar="FILE", help="write each path's share and rate, for --candidates")
    add("--plot", metavar="FILE", help="draw the proof and the network (.png, .svg or .pdf)")
    add("--report", metavar="FILE", help="write one self-contained page (.html)")


def run(args: argparse.Namespace) -> int:
    from fastfair import plot
    from fastfair._cli import page, report
    from fastfair._io.export.json_output import json_text

    if args.refused is not None:
        raise InputError(
            "there is no --paths: to keep users to the paths in a file, give --candidates FILE, "
            "and to write the paths of the answer, give --tunnels FILE"
        )
    outputs = [*args.out, args.loads, args.tunnels, args.plot, args.report]
    inputs = args.network, args.background, args.demands, args.candidates, args.users
    arguments.check_outputs(outputs, inputs)
    for path in args.out:
        arguments.check_ending("--out", path, (".csv", ".json", *arguments.SAVED))
    arguments.check_ending("--loads", args.loads, arguments.TABLE)
    arguments.check_ending("--tunnels", args.tunnels, arguments.TABLE)
    if args.plot is not None:
        plot._picture_format(args.plot)
    arguments.check_ending("--report", args.report, arguments.PAGE)
    result, unlimited, status = solved(args, alpha=args.alpha or args.plot is not None)
    try:
        text = json_text(result.to_dict()) if args.json else report.summary(result, unlimited)
        print(text, flush=True)
    finally:
        _write_files(args, result)
        if args.report is not None:
            page.write(args.report, args.network, result, unlimited, None)
    return status


def solved(
    args: argparse.Namespace, alpha: bool, check: Callable[[Problem], object] = id
) -> tuple[Result, Result | None, int]:
    """The result, the one before any limits on tunnels, and the exit status."""
    from fastfair._api import solve
    from fastfair._api.load import load
    from fastfair._fast.tunnels.splits import grid_of
    from fastfair._problems.flow import Flow

    start: Any = None if args.start is None else load(args.start)
    limits = args.max_paths, args.min_share, args.quantum
    if limited := limits != (None, None, None):
        grid_of(*limits)  # Refuse a bad limit now, not after the solve.
    check(problem := arguments.read_problem(args))
    for name in ("tunnels", *_LIMITS):
        if getattr(args, name, None) is not None and not isinstance(problem, Flow):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} is for networks, but {args.network} holds a matrix")
    try:
        result = solve.solve(
            problem,
            objective=args.objective,
            method=args.method,
            alpha=alpha or limited,
            start=start,
            routing=args.routing,
            relax_minimums=args.relax_minimums,
            **arguments.solving_options(args),
        )
        status = exits.OK if result.status == "converged" else exits.STOPPED_SHORT
    except Interrupted as stop:
        if stop.result is None:
            raise
        result, status = stop.result, exits.INTERRUPTED
    unlimited = None
    if limited:
        unlimited, (result, status) = result, _within(limits, result, status, args, start)
    return result, unlimited, status


def _within(
    limits: tuple[Any, Any, Any],
    result: Result,
    status: int,
    args: argparse.Namespace,
    start: Result | None,
) -> tuple[Result, int]:
    """The tunnels, also of a solve that was stopped. What the limits cost is no failure."""
    from fastfair._api.answers.result import as_result, publishing
    from fastfair._api.tunnels import tunnels

    left = None if args.time_limit is None else max(args.time_limit - result.seconds, 0.0)
    try:
        left = 0.0 if status == exits.INTERRUPTED else left
        with publishing():
            held = as_result(tunnels(result, limits, left, args.threads, start))
    except Interrupted as stop:
        return stop.result, exits.INTERRUPTED
    timed_out = status == exits.OK and held.status == "time_limit"
    return held, exits.STOPPED_SHORT if timed_out else status


def _share(text: str) -> float:
    try:
        return float(Fraction(text))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is no share, such as 0.05 or 1/16") from None


def _write_files(args: argparse.Namespace, result: Result) -> None:
    from fastfair import plot

    for path in args.out:
        if arguments.ending_of(path) == ".csv":
            result.to_csv(path)
        elif arguments.ending_of(path) == ".json":
            result.to_json(path, paths=True)
        else:
            result.save(path)
            arguments.tell(
                args, [f"{path} holds the problem and the proof, for 'fastfair verify'."]
            )
    for table in ("loads", "tunnels"):
        if (path := getattr(args, table)) is not None:
            result.to_csv(path, table)
    if args.plot is not None:
        plot.overview(result, args.plot)
