"""The option --background: the load that each machine carries in any case."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from fastfair._cli import arguments
from fastfair.errors import InputError

if TYPE_CHECKING:
    from fastfair._problems.base import Problem


def add_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("covering and assignment").add_argument(
        "--background",
        metavar="FILE",
        help="each machine's fixed load, in order: one number a line, or a CSV with a column load",
    )


def read_problem(args: argparse.Namespace) -> Problem:
    """The problem in the files, with its background."""
    from fastfair._io.rates import read_rates
    from fastfair._io.text.records import Hints
    from fastfair._problems.machines import LoadProblem

    problem = arguments.read_problem(args)
    if args.background is None:
        return problem
    if not isinstance(problem, LoadProblem):
        raise InputError(
            f"--background is for a covering or an assignment (see --kind), but {args.network} "
            f"is read as a {type(problem).__name__.lower()}"
        )
    notes = [f"The machines' background is from {args.background}."]
    try:
        background = read_rates(args.background, problem, Hints(decimal=args.decimal), notes)
        problem._set_machines(problem.n_users, problem.weight, background)
    except InputError as error:
        raise InputError(f"--background: {error}") from None
    problem._freeze()
    problem.notes += tuple(notes)
    arguments.tell(args, notes)
    return problem
