"""fastfair verify: recheck a saved result."""

from __future__ import annotations

import argparse
import json
from typing import Any

from fastfair._cli import arguments, exits
from fastfair.errors import VerificationError

_DESCRIPTION = """\
Recheck a saved result without any solver: that its allocation is feasible for
the problem saved with it, and that its prices prove its bounds. The exit status
is 0 if all of that holds, and 1 if not."""

_EXAMPLES = """\
  fastfair solve data/geant.gml --out geant.npz
  fastfair verify geant.npz"""


def add_parser(subparsers: Any) -> None:
    summary = "recheck the proof in a saved result"
    parser = arguments.add_command(subparsers, "verify", summary, _DESCRIPTION, _EXAMPLES)
    parser.add_argument("file", metavar="FILE", help="from 'fastfair solve --out' or result.save")
    parser.add_argument("--json", action="store_true", help="print the verdict as one JSON object")


def run(args: argparse.Namespace) -> int:
    from fastfair._cli import report
    from fastfair._io.archive.load import load
    from fastfair._io.export.json_output import plain
    from fastfair._verify.result import verify

    result = load(args.file)
    try:
        verify(result.problem, result)
    except VerificationError as error:
        if args.json:
            print(json.dumps({"verified": False, "error": str(error)}))
        raise VerificationError(f"{args.file} does not verify: {error}") from error
    if args.json:
        fields = ("status", "objective", "eps", "alpha", "alpha_lower", "gap")
        print(json.dumps({"verified": True} | {f: plain(getattr(result, f)) for f in fields}))
    else:
        print(report.aligned([("verified", "the allocation is feasible, and its bounds hold")]))
        print(report.summary(result))
    return exits.OK
