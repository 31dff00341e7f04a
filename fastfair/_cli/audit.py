"""fastfair audit: how fair are somebody's rates?"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from fastfair._cli import arguments, exits
from fastfair.errors import Interrupted

if TYPE_CHECKING:
    from fastfair._api.audit import Audit
    from fastfair._core.arrays import Floats
    from fastfair._problems.base import Problem

_DESCRIPTION = """\
Prove the alpha of rates that came from elsewhere, such as a controller or a
simulator, and find the group of users that falls furthest behind. The exit
status is 1 if the rates are proven not to fit the capacities or the demands."""

_EXAMPLES = """\
  fastfair solve data/geant.gml --objective maxmin --out maxmin.csv
  fastfair audit data/geant.gml maxmin.csv"""


def add_parser(subparsers: Any) -> None:
    summary = "prove how fair somebody else's rates are"
    parser = arguments.add_command(subparsers, "audit", summary, _DESCRIPTION, _EXAMPLES)
    arguments.add_files(parser)
    parser.add_argument(
        "rates",
        metavar="RATES",
        help="a CSV of source,target,rate or a square matrix; or in the users' order: one number "
        'a line, JSON with a list "x", or a saved result',
    )
    arguments.add_solving(parser)
    arguments.add_output(parser)
    arguments.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    from fastfair._api.audit import audit
    from fastfair._io.export.json_output import fields_text
    from fastfair._io.read import ROLES
    from fastfair._io.tables.allocations import LOAD, RATE, read_rates

    with arguments.reading_files(args, [*ROLES, RATE.name, LOAD.name]) as reading:
        problem = arguments.read_problem(args, reading)
        x = read_rates(reading, args.rates, problem)
    try:
        found = audit(problem, x, **arguments.solving_options(args))
    except Interrupted as stop:
        found = stop.result
    if args.json:
        print(fields_text(found, omit="profile"))
    else:
        print(_summary(problem, x, found))
    if found.status == "interrupted":
        return exits.INTERRUPTED
    if not found.feasible:
        return exits.FAILED
    return exits.OK if found.status == "converged" else exits.STOPPED_SHORT


def _summary(problem: Problem, x: Floats, found: Audit) -> str:
    from fastfair._cli import report
    from fastfair._io.display import lower, upper
    from fastfair._problems.base import FAIR

    which = "poorest" if problem._sense == FAIR else "busiest"
    if not found.feasible:
        fit = "no: these do not fit the problem, so their alpha flatters them"
    else:
        fit = "yes, to within eps" if found.status == "converged" else "not settled"
    return report.aligned(
        [
            ("problem", repr(problem)),
            ("status", found.status),
            ("feasible", fit),
            ("alpha", f"{upper(found.alpha)}  {report.meaning(problem)}"),
            ("alpha_lower", f"{lower(found.alpha_lower)}  their alpha is no less than this"),
            ("worst_prefix", f"the {found.worst_prefix:,} {which} of {problem.n_users:,}"),
            *report.amounts(problem, x),
        ]
    )
