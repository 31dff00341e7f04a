"""fastfair verify: recheck a saved answer."""

from __future__ import annotations

import argparse
import dataclasses
import json
import math
from typing import Any

from fastfair._cli import arguments, exits
from fastfair.errors import VerificationError

_DESCRIPTION = """\
Recheck a saved result, schedule, placement or design without any solver: that
it is feasible for the problem saved with it, and that its witnesses prove its
bounds. The exit status is 0 if all of that holds, and 1 if not."""

_EXAMPLES = """\
  fastfair solve data/geant.gml --out geant.npz
  fastfair verify geant.npz
  fastfair schedule data/jobs.csv --machines 3 --save plan.npz
  fastfair verify plan.npz"""


def add_parser(subparsers: Any) -> None:
    summary = "recheck the proof in a saved result"
    parser = arguments.add_command(subparsers, "verify", summary, _DESCRIPTION, _EXAMPLES)
    parser.add_argument("file", metavar="FILE", help="from solve --out, --save or answer.save")
    parser.add_argument("--json", action="store_true", help="print the verdict as one JSON object")


def run(args: argparse.Namespace) -> int:
    from fastfair._api.answers.result import Result
    from fastfair._api.load import load
    from fastfair._cli import report
    from fastfair._io.export.json_output import plain
    from fastfair._verify.answer import verify

    result = load(args.file)
    try:
        verify(result)
    except VerificationError as error:
        if args.json:
            print(json.dumps({"verified": False, "error": str(error)}))
        raise VerificationError(f"{args.file} does not verify: {error}") from error
    if not isinstance(result, Result):
        _report_discrete(result, args.json)
    elif args.json:
        fields = ("status", "objective", "eps", "alpha", "alpha_lower", "gap")
        print(json.dumps({"verified": True} | plain({f: getattr(result, f) for f in fields})))
    else:
        print(report.aligned([("verified", "the allocation is feasible, and its bounds hold")]))
        print(report.summary(result))
    return exits.OK


def _report_discrete(answer: Any, as_json: bool) -> None:
    from fastfair._cli.report import aligned
    from fastfair._io.display import lower, upper
    from fastfair._io.export.json_output import plain
    from fastfair._verify.discrete.sums import BUDGET_SLACK

    values = {field.name: getattr(answer, field.name) for field in dataclasses.fields(answer)}
    figures = {name: value for name, value in values.items() if isinstance(value, float)}
    if as_json:
        print(json.dumps({"verified": True} | plain(figures)))
        return
    lines = [("verified", "the answer is feasible, and its bounds hold")]
    if figures.get("cost", 0) > figures.get("budget", math.inf) * (1 + BUDGET_SLACK):
        lines = [("verified", "the bounds hold; the answer exceeds the budget, as its method may")]
    if "machine" in values:
        lines += [("jobs", f"{len(answer.machine):,}"), ("machines", f"{len(answer.loads):,}")]
    elif "site" in values:
        lines += [("clients", f"{len(answer.site):,}"), ("open sites", f"{len(answer.open):,}")]
    else:
        edges = answer.tree.number_of_edges()
        lines += [("sources", f"{len(answer.distance):,}"), ("edges", f"{edges:,}")]
    outwards = {"alpha": upper, "factor": upper, "alpha_lower": lower, "lower_bound": lower}
    lines += [
        (name, outwards.get(name, "{:.10g}".format)(value)) for name, value in figures.items()
    ]
    print(aligned(lines))
