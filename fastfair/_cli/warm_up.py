"""fastfair warm-up: compile every kernel now."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from fastfair._cli import arguments, exits

_DESCRIPTION = """\
Compile all of fastfair's kernels for this machine and keep them on disk, so
that no later run waits for the compiler. Use it when you build an image, or
once on each machine of a cluster."""

_EXAMPLES = """\
  fastfair warm-up --quiet
  NUMBA_CACHE_DIR=/opt/kernels fastfair warm-up"""


def add_parser(subparsers: Any) -> None:
    summary = "compile everything now, for images and clusters"
    parser = arguments.add_command(subparsers, "warm-up", summary, _DESCRIPTION, _EXAMPLES)
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress bar")


def run(args: argparse.Namespace) -> int:
    from fastfair._warm_up import warm_up

    warm_up(progress=sys.stderr.isatty() and not args.quiet)
    return exits.OK
