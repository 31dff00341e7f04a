"""The arguments that solve, audit and compare share."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from fastfair.errors import InputError

if TYPE_CHECKING:
    from fastfair._io.tables.headings import Role
    from fastfair._io.text.records import Hints
    from fastfair._problems.base import Problem

OBJECTIVES = ("fair", "maxmin", "proportional", "throughput", "concurrent")


def add_command(
    subparsers: Any, name: str, summary: str, description: str, examples: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name,
        help=summary,
        description=description,
        epilog=f"examples:\n{examples}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    return parser


def add_files(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network",
        metavar="NETWORK",
        help="a CSV or workbook of source,target,capacity; or GML, GraphML, node-link JSON, an "
        "edge list, ns-3, SNDlib, REPETITA, TNTP, Matrix Market or OR-Library set cover; plain or "
        "gzipped",
    )
    parser.add_argument(
        "demands",
        metavar="DEMANDS",
        nargs="?",
        help="a CSV of source,target[,demand][,weight] or a square matrix; or SNDlib, REPETITA or "
        "TNTP demands; for a matrix, its b (default: the network's own, or else all pairs)",
    )


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the files")
    add = group.add_argument
    add(
        "--default-capacity",
        metavar="C",
        help="for links without one: a number in the file's unit, a rate such as 10G, or for "
        "SNDlib largest-module",
    )
    add("--capacity", metavar="NAME", help="the column or attribute that holds capacities")
    add("--users", metavar="FILE", help="a packing's demands, weights and policy, as CSV")
    add(
        "--group-weight",
        action="append",
        type=_group_and_weight,
        metavar="GROUP=WEIGHT",
        help="the weight of a group of the demands, as in research/vision=2; may be repeated",
    )
    add(
        "--demands-as",
        choices=("limits", "weights", "both"),
        default="limits",
        help="a demand is the most that a user gets (default), its weight, or both",
    )
    either = group.add_mutually_exclusive_group().add_argument
    either("--directed", action="store_const", const=True, help="links are one-way")
    either(
        "--undirected", dest="directed", action="store_const", const=False, help="links are two-way"
    )
    add("--shared", action="store_true", help="the two ways of a link share its capacity")
    add("--use-paths", action="store_true", help="keep to SNDlib's admissible paths")
    add(
        "--kind",
        choices=("packing", "covering", "assignment"),
        help="what a Matrix Market file states (default: packing)",
    )
    add("--length", metavar="NAME", help="the field with the links' lengths, or geographic")
    add(
        "--candidates",
        metavar="K|FILE",
        help="keep each user to its K shortest paths, or to the tunnels in a CSV's column path",
    )
    add("--max-stretch", type=float, metavar="S", help="of those K, none over S times the shortest")
    add("--max-length", type=float, metavar="L", help="of those K, none longer than L")
    add("--disjoint", action="store_true", help="those K share no link")
    add("--line", type=int, metavar="N", help="in demands with one matrix a line, the line to read")
    add_table_options(group)
    add(
        "--format",
        metavar="NAME",
        help="csv, edgelist, gml, graphml, json, ns3, repetita, sndlib, sndlib-xml, tntp, mtx or "
        "scp (default: by content)",
    )


def add_table_options(group: Any) -> None:
    """Add the options of every command that reads a table."""
    add = group.add_argument
    add(
        "--columns",
        action="extend",
        type=_roles_and_headings,
        metavar="ROLE=HEADING,...",
        help="other headings, as in source='Router A',target='Router B'; ROLE= leaves a column out",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    each = "repeat it to give each file its own"
    add("--encoding", action="append", metavar="NAME", help=f"such as cp1250; {each}")
    add("--sheet", action="append", metavar="NAME", help=f"the sheet of a workbook; {each}")


def add_solving(parser: argparse.ArgumentParser) -> Any:
    """Add the options of every solve, and return their group."""
    group = parser.add_argument_group("solving")
    add = group.add_argument
    add("--eps", type=float, default=0.01, metavar="E", help="the gap to prove (default: 0.01)")
    add("--time-limit", type=float, metavar="S", help="stop after S seconds, with what is proven")
    add("--threads", type=int, metavar="N", help="how many threads may work")
    add("--seed", type=int, default=0, metavar="N", help="for the order of work (default: 0)")
    return group


def add_output(parser: argparse.ArgumentParser) -> Any:
    """Add the options of every report, and return their group."""
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("-q", "--quiet", action="store_true", help="no notes and no progress bar")
    return group


def read_problem(args: argparse.Namespace) -> Problem:
    """Read the files, and say which conventions were applied."""
    from fastfair._io.read import read

    problem = read(
        args.network,
        args.demands,
        default_capacity=args.default_capacity,
        format=args.format,
        demands_as=args.demands_as,
        group_weight=args.group_weight and dict(args.group_weight),
        directed=args.directed,
        duplex=not args.shared,
        capacity=args.capacity,
        decimal=args.decimal,
        use_paths=args.use_paths,
        kind=args.kind,
        columns=_columns(args),
        encoding=_one_or_each(args.encoding),
        sheet=_one_or_each(args.sheet),
        line=args.line,
        users=args.users,
        length=args.length,
        paths=_candidates(args),
    )
    tell(args, problem.notes)
    return problem


def _candidates(args: argparse.Namespace) -> Any:
    from fastfair._problems.candidates import KShortest

    if re.fullmatch(r"[-+]?[0-9]{1,18}", args.candidates or ""):
        return KShortest(int(args.candidates), args.max_stretch, args.max_length, args.disjoint)
    if args.disjoint or args.max_stretch is not None or args.max_length is not None:
        raise InputError(
            "--max-stretch, --max-length and --disjoint limit the K shortest paths; "
            "give their number, as in --candidates 8"
        )
    return args.candidates


def table_hints(args: argparse.Namespace, roles: Sequence[Role]) -> Hints:
    """The options of `add_table_options`, for a command that reads one table with these roles."""
    from fastfair._io.options import chosen_columns, for_each_file
    from fastfair._io.text.records import Hints

    return Hints(
        columns=chosen_columns(_columns(args), roles),
        decimal=args.decimal,
        encoding=for_each_file(_one_or_each(args.encoding), "--encoding", str, 1)[0],
        sheet=for_each_file(_one_or_each(args.sheet), "--sheet", str, 1)[0],
    )


def _roles_and_headings(text: str) -> list[tuple[str, str]]:
    # A heading may hold commas, so only one before "role=" separates.
    items = [item.partition("=") for item in re.split(r",\s*(?=\w+=)", text)]
    if not all(sign for _, sign, _ in items):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form ROLE=HEADING")
    return [(role.strip(), heading.strip()) for role, _, heading in items]


def _group_and_weight(text: str) -> tuple[str, float]:
    group, _, weight = text.rpartition("=")
    try:
        return group, float(weight if group else "")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not GROUP=WEIGHT") from None


def _columns(args: argparse.Namespace) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for role, heading in args.columns or ():
        columns.setdefault(role, []).extend([heading] if heading else [])
    return columns


def _one_or_each(values: list[str] | None) -> str | list[str | None] | None:
    if values and len(values) > 1:
        return [value or None for value in values]
    return values[0] if values else None


def solving_options(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "eps": args.eps,
        "time_limit": args.time_limit,
        "threads": args.threads,
        "seed": args.seed,
        "progress": sys.stderr.isatty() and not args.quiet,
    }


def tell(args: argparse.Namespace, notes: Iterable[str]) -> None:
    for note in () if args.quiet else notes:
        print(f"note: {note}", file=sys.stderr)


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Fail now, not after the solve, if a file cannot or must not be written."""
    from fastfair._io.files import check_writable

    taken = {os.path.realpath(path): "an input" for path in inputs if path is not None}
    for path in outputs:
        if path == "-":
            raise InputError("name a file to write, not '-'; --json prints to standard output")
        if path is not None:
            real = os.path.realpath(check_writable(path))
            if real in taken:
                raise InputError(f"writing {path} would overwrite {taken[real]}; name another file")
            taken[real] = "another output"
