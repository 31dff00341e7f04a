"""fastfair locate: open sites for the clients of an OR-Library file or a table of distances."""

from __future__ import annotations

import argparse
from decimal import ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

from fastfair._cli import arguments, exits
from fastfair.errors import InputError

if TYPE_CHECKING:
    from fastfair._api.answers.discrete import Placement
    from fastfair._io.formats.instances import Facilities

_EXAMPLES = """\
  fastfair locate data/distances.csv --k 2
  fastfair locate data/distances.csv --k 2 --json
  fastfair locate data/distances.csv --cost 4,6,5,3 --budget 10 --capacity 30"""


def add_parser(subparsers: Any) -> None:
    parser = arguments.add_command(
        subparsers,
        "locate",
        "open sites so that every client is near one",
        "Open sites so that the largest distance, the total and every sum between\n"
        "are within a proven factor alpha of their best.",
        _EXAMPLES,
    )
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a pmed or cap file, or a table of clients by sites or of client,site,distance",
    )
    add("--k", "-k", type=int, help="the most sites to open (default: the pmed file's)")
    add("--budget", type=float, help="the most to spend on sites")
    add("--cost", type=_numbers, help="one cost for all sites, or one each, separated by commas")
    add("--capacity", type=_numbers, help="the clients that one copy of a site serves; as --cost")
    add("--ignore-file-capacity", action="store_true", help="drop a cap file's hard capacities")
    add(
        "--method",
        choices=("search", "rounding"),
        default="search",
        help="search (the default) keeps to the budget; rounding, the paper's method, exceeds it",
    )
    add("--format", choices=("csv", "pmed", "cap"), help="default: by the file's name and content")
    add(
        "--names",
        choices=("none", "sites", "clients", "both"),
        help="whether a CSV's first row names the sites, and its first column the clients",
    )
    arguments.add_table_options(parser)
    add("--time-limit", type=float, metavar="S", help="stop after S seconds, with what is proven")
    add("--seed", type=int, default=0, metavar="N", help="for the search (default: 0)")
    output = arguments.add_output(parser)
    output.add_argument(
        "--save", metavar="FILE", help="write the problem, answer and proof for 'fastfair verify'"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from fastfair._api.locate import locate
    from fastfair._io.export.json_output import fields_text

    arguments.check_outputs([args.save], [args.file])
    arguments.check_ending("--save", args.save, arguments.SAVED)
    problem, names = _read(args)
    k, cost = args.k, args.cost
    if args.budget is not None and cost is None:
        cost = problem.cost
    if k is None and args.budget is None:
        k = problem.k
    if (k is None) == (args.budget is None) or (cost is None) != (args.budget is None):
        costs = "" if problem.cost is not None else " and --cost"
        raise InputError(f"give either --k alone, or --budget{costs}")
    if problem.capacity is not None and problem.demand is not None:
        least, demand = problem.capacity.min(), problem.demand.sum()
        if least < demand and not args.ignore_file_capacity:
            raise InputError(
                f"{args.file} has hard capacities that can bind ({least:g}, for a total demand of "
                f"{demand:g}). No budget gives a constant alpha under those, so locate does not "
                "offer them. Drop them with --ignore-file-capacity; --capacity sets soft ones"
            )
    plan = locate(
        problem.distances,
        k=k,
        cost=cost,
        budget=args.budget,
        capacity=args.capacity,
        method=args.method,
        time_limit=args.time_limit,
        seed=args.seed,
    )
    if args.save:
        plan.save(args.save)
    print(fields_text(plan) if args.json else _summary(plan, names))
    return exits.OK


def _numbers(text: str) -> float | list[float]:
    try:
        return [float(word) for word in text.split(",")] if "," in text else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers separated by commas") from None


def _summary(plan: Placement, names: list[str]) -> str:
    from fastfair._io.display import printable, upper

    names = [printable(name) for name in names]
    over = f", {plan.cost / plan.budget:.3g} times as much" if plan.cost > plan.budget > 0 else ""
    width = max(len("site"), *(len(names[site]) for site in plan.open))
    lines = [
        f"{len(plan.open)} of {len(names)} sites serve {len(plan.site)} clients",
        f"cost      {plan.cost:.10g} for a budget of {plan.budget:.10g}{over}",
        f"alpha     {upper(plan.alpha)} (proven, against every choice within the budget)",
        f"total     {plan.distance.sum():.10g} (the best is at least {_at_least(plan.bound[-1])})",
        f"largest   {plan.distance.max():.10g} (the best is at least {_at_least(plan.bound[0])})",
        "",
        f"{'site':<{width}}  copies  clients  largest",
    ]
    for site, copies in zip(plan.open, plan.copies, strict=True):
        served = plan.distance[plan.site == site]
        lines.append(f"{names[site]:<{width}}  {copies:>6}  {len(served):>7}  {served.max():.10g}")
    return "\n".join(lines)


def _at_least(bound: float) -> str:
    """Seven digits, rounded down so that the printed bound is still true."""
    return f"{float(Context(7, ROUND_FLOOR).create_decimal(bound * (1 + 1e-12))):.7g}"


def _read(args: argparse.Namespace) -> tuple[Facilities, list[str]]:
    """The problem, and the sites' names."""
    from fastfair._io.formats import instances
    from fastfair._io.tables.discrete import DISTANCE_ROLES, read_distances

    with arguments.reading_files(args, (role.name for role in DISTANCE_ROLES)) as reading:
        document, kind, names = reading.open(args.file), args.format, None
        is_table = args.file.lower().removesuffix(".gz").endswith((".csv", ".tsv"))
        if kind is None and not (is_table or document.separator):
            kind = instances.orlib_kind(document.text)
        if kind in (None, "csv"):
            distances, names = read_distances(document, args.names)
            problem: Any = instances.Facilities(distances)
        else:
            try:
                problem = instances.parse_orlib(document, kind)
            except InputError as error:
                hint = "" if args.format else " (for a table of distances, give --format csv)"
                raise InputError(f"{error}{hint}") from None
    if not isinstance(problem, instances.Facilities):
        raise InputError(f"{args.file} is a set covering file; use 'fastfair solve'")
    return problem, names or [str(site + 1) for site in range(problem.distances.shape[1])]
