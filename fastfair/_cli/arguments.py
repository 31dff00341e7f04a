"""The arguments that several commands share, and the files that they name."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from fastfair.errors import InputError

if TYPE_CHECKING:
    from fastfair._api.options import Options
    from fastfair._io.reading import Reading
    from fastfair._problems.base import Problem

OBJECTIVES = ("fair", "maxmin", "proportional", "throughput", "concurrent")

# Endings that promise a format. Any other is a name of the user's own.
_FORMATS = """
    7z arrow avro bmp bz2 csv dat db doc docx dot dta feather geojson gexf gif gml gpkg graphml gz
    h5 hdf hdf5 htm html ini ipynb jpeg jpg js json jsonl log mat md msgpack mtx nc ndjson npy npz
    ods orc parq parquet pb pdf pickle pkl png pq ps py rda rds sav shp sql sqlite svg tab tar tex
    tgz tif tiff toml tsv txt webp xls xlsb xlsm xlsx xml xz yaml yml zarr zip zst
"""
_OF_GROUPS = {
    "group_weight": ("WEIGHT", "the weight of a group", "2"),
    "group_minimum": ("RATE", "the least that a group's users get together", "1G"),
    "group_demand": ("RATE", "the most that a group's users get together", "5G"),
}
TABLE, SAVED = (".csv", ".txt", ".dat"), (".npz", ".zip")
PAGE = (".html", ".htm")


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
    """Add the options of every command that reads a problem."""
    add = add_network_options(parser).add_argument
    add("--users", metavar="FILE", help="a packing's demands, weights and policy, as CSV")
    _add_groups(add)
    add(
        "--demands-as",
        choices=("limits", "weights", "both"),
        default="limits",
        help="a demand is the most that a user gets (default), its weight, or both",
    )
    add("--line", type=int, metavar="N", help="in demands with one matrix a line, the line to read")
    add("--use-paths", action="store_true", help="keep to SNDlib's admissible paths")
    add(
        "--candidates",
        metavar="K|FILE",
        help="keep each user to its K shortest paths, or to the tunnels in a CSV's column path",
    )
    add("--max-stretch", type=float, metavar="S", help="of those K, none over S times the shortest")
    add("--max-length", type=float, metavar="L", help="of those K, none longer than L")
    add("--disjoint", action="store_true", help="those K share no link")
    add = parser.add_argument_group("matrices").add_argument
    add(
        "--kind",
        choices=("packing", "covering", "assignment"),
        help="what a Matrix Market file states (default: packing)",
    )
    add(
        "--background",
        metavar="FILE",
        help="each machine's fixed load, in order: one number a line, or a CSV with a column load",
    )


def _add_groups(add: Any) -> None:
    for name, (noun, meaning, example) in _OF_GROUPS.items():
        add(
            f"--{name.replace('_', '-')}",
            action="append",
            type=functools.partial(_group_and_amount, noun=noun),
            metavar=f"GROUP={noun}",
            help=f"{meaning}, as in research/vision={example}; may be repeated",
        )


def add_network_options(parser: argparse.ArgumentParser) -> Any:
    """Add the options of every command that reads a network, and return their group."""
    group = parser.add_argument_group("reading the files")
    add = group.add_argument
    add(
        "--default-capacity",
        metavar="C",
        help="for links without one: a number in the file's unit, a rate such as 10G, or for "
        "SNDlib largest-module",
    )
    add("--capacity", metavar="NAME", help="the column or attribute that holds capacities")
    either = group.add_mutually_exclusive_group().add_argument
    either("--directed", action="store_const", const=True, help="links are one-way")
    either(
        "--undirected", dest="directed", action="store_const", const=False, help="links are two-way"
    )
    add(
        "--shared", dest="duplex", action="store_false", help="a link's two ways share its capacity"
    )
    add("--length", metavar="NAME", help="the field with the links' lengths, or geographic")
    add(
        "--format",
        metavar="NAME",
        help="csv, edgelist, gml, graphml, json, ns3, repetita, sndlib, sndlib-xml, tntp, mtx or "
        "scp (default: by content)",
    )
    add_table_options(group)
    return group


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
    add("--encoding", action="append", metavar="NAME", help=f"if not UTF-8, as in cp1252; {each}")
    add("--separator", action="append", metavar="MARK", help=f"one character, tab or space; {each}")
    add("--sheet", action="append", metavar="NAME", help=f"the sheet of a workbook; {each}")


def add_solving(parser: argparse.ArgumentParser) -> Any:
    """Add the options of every solve, and return their group."""
    group = parser.add_argument_group("solving")
    add = group.add_argument
    add("--eps", type=float, metavar="E", help="the gap to prove (default: 0.01; maxmin is exact)")
    add("--time-limit", type=float, metavar="S", help="stop after S seconds, with what is proven")
    add("--threads", type=int, metavar="N", help="how many threads may work")
    add("--seed", type=int, default=0, metavar="N", help="for the order of work (default: 0)")
    return group


def add_sharing(parser: argparse.ArgumentParser, objective: str) -> None:
    """Add the options of the commands that bring their own flows."""
    add = parser.add_argument_group("sharing").add_argument
    add(
        "--objective",
        choices=OBJECTIVES,
        default=objective,
        help=f"the rule to share by (default: {objective})",
    )
    add("--eps", type=float, metavar="E", help="the accuracy (default: 0.01; maxmin is exact)")
    add("--threads", type=int, metavar="N", help="how many threads a solve may use")
    add("--seed", type=int, default=0, metavar="N", help="for random choices (default: 0)")
    add(
        "--latency",
        metavar="NAME|TIME",
        help="the field with the links' delays, or one such as 1us",
    )
    _add_groups(add)
    add_network_options(parser)


def add_output(parser: argparse.ArgumentParser) -> Any:
    """Add the options of every report, and return their group."""
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("-q", "--quiet", action="store_true", help="no notes and no progress bar")
    return group


@contextlib.contextmanager
def reading_files(args: argparse.Namespace, roles: Iterable[str]) -> Iterator[Reading]:
    """The options for the files that a command reads. Afterwards, say what was assumed."""
    from fastfair._io.reading import Reading

    names = [field.name for field in dataclasses.fields(Reading)]
    if "duplex" not in args:  # without a network, --capacity and --format mean other things
        names = ["decimal", "encoding", "separator", "sheet"]
    options = {name: getattr(args, name) for name in names if name in args}
    options["columns"] = {}
    for role, heading in args.columns or ():
        options["columns"].setdefault(role, []).extend([heading] if heading else [])
    for name in ("encoding", "separator", "sheet"):
        values = [value or None for value in options[name] or [None]]
        options[name] = values if len(values) > 1 else values[0]
    if "candidates" in args:
        options["paths"] = _candidates(args)
    options |= {name: dict(options[name]) for name in _OF_GROUPS if options.get(name)}
    reading = Reading(roles=list(roles), **options)
    yield reading
    reading.finish()
    tell(args, reading.notes)


def read_problem(args: argparse.Namespace, reading: Reading | None = None) -> Problem:
    """The problem in the files, with its background."""
    from fastfair._io import read
    from fastfair._io.tables.allocations import LOAD, read_rates
    from fastfair._problems.base import LoadProblem

    if reading is None:
        with reading_files(args, [*read.ROLES, LOAD.name]) as reading:
            return read_problem(args, reading)
    problem = read.read_problem(reading, args.network, args.demands)
    if args.background is None:
        return problem
    if not isinstance(problem, LoadProblem):
        raise InputError(
            f"--background is for a covering or an assignment (see --kind), but {args.network} "
            f"is read as a {type(problem).__name__.lower()}"
        )
    reading.notes.append(f"The machines' background is from {args.background}.")
    try:
        background = read_rates(reading, args.background, problem, in_turn=False)
        problem._set_machines(problem.n_users, problem.weight, background)
    except InputError as error:
        raise InputError(f"--background: {error}") from None
    problem._freeze()
    problem.notes = tuple(reading.notes)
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


def _roles_and_headings(text: str) -> list[tuple[str, str]]:
    # A heading may hold commas, so only one before "role=" separates.
    items = [item.partition("=") for item in re.split(r",\s*(?=\w+=)", text)]
    if not all(sign for _, sign, _ in items):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form ROLE=HEADING")
    return [(role.strip(), heading.strip()) for role, _, heading in items]


def _group_and_amount(text: str, noun: str) -> tuple[str, float | str]:
    """A rate stays text, since it may have a unit."""
    group, _, amount = text.rpartition("=")
    with contextlib.suppress(ValueError):
        if group:
            return group, amount if noun == "RATE" else float(amount)
    raise argparse.ArgumentTypeError(f"{text!r} is not GROUP={noun}")


def sharing_options(args: argparse.Namespace, *, progress: bool = False) -> Options:
    from fastfair._api.options import Options

    return Options(args.eps, args.objective, None, args.threads, args.seed, progress)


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


def check_ending(flag: str, path: str | None, written: Sequence[str]) -> None:
    """A file's name must promise no other format than those that the flag writes."""
    ending = ending_of(path or "")
    if ending[1:] in _FORMATS.split() and ending not in written:
        raise InputError(
            f"{flag} cannot write {path}: it writes no {ending} files; end the name with "
            + " or ".join(each for each in written if each in (".csv", ".json", ".npz", ".html"))
        )


def ending_of(path: str) -> str:
    return os.path.splitext(path)[1].lower()
