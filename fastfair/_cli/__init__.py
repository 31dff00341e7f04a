"""The command line.

Each command is a module with ``add_parser(subparsers)`` and ``run(args) -> int``. Those modules
import numpy and Numba only inside ``run``, so that help appears at once.
"""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from fastfair import __version__
from fastfair._cli import exits
from fastfair.errors import FastfairError, InputError, MissingExtraError

_COMMANDS = (
    "solve",
    "failures",
    "audit",
    "verify",
    "compare",
    "simulate",
    "serve",
    "schedule",
    "locate",
    "warm-up",
)

_CACHED = "later runs reuse the compiled code"
_NOT_CACHED = "set NUMBA_CACHE_DIR to a writable folder, or every run will do so"

_EPILOG = """\
Run 'fastfair COMMAND --help' for a command's options and examples.

exit status:
  0    success
  1    a proof does not hold, audited rates do not fit, or a solver failed
  2    bad input
  3    a limit stopped the run short of --eps; what it prints is still proven
  130  Ctrl-C
  141  the reader of a pipe left early"""


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="fastfair",
        description="Share a network or a cluster fairly, and prove how fair the result is.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"fastfair {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name in _COMMANDS:
        _command(name).add_parser(subparsers)
    if words and words[0] in _COMMANDS:
        # Only a command's own parser can take options between its files.
        own: argparse.ArgumentParser = subparsers.choices[words[0]]
        return own.parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))
    args = parser.parse_args(words)
    if args.command is None:
        parser.print_help(sys.stderr)
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:  # closed; print would send the notes to standard output
            setattr(sys, stream, open(os.devnull, "w"))  # noqa: SIM115
    args = _parse(sys.argv[1:] if argv is None else argv)
    if args.command is None:
        return exits.BAD_INPUT
    if hasattr(sys.stdout, "reconfigure"):
        # A console that cannot show α, or a node's name, must not lose the answer over it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(args)
        sys.stdout.flush()
    except (InputError, MissingExtraError) as error:
        return _fail(str(error), exits.BAD_INPUT)
    except FastfairError as error:
        return _fail(str(error), exits.FAILED)
    except MemoryError:
        return _fail("this problem needs more memory than there is", exits.FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted", exits.INTERRUPTED)
    except BrokenPipeError:
        # The reader, such as head, has left. Python's own flush at exit would fail again.
        for pipe in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), pipe.fileno())
        return exits.CLOSED_PIPE
    except OSError as error:
        return _fail(str(error), exits.FAILED)
    return status


def _command(name: str) -> Any:
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")


def _run(args: argparse.Namespace) -> int:
    with warnings.catch_warnings(), announce_compiling():
        warnings.showwarning = _show_warning
        return int(_command(args.command).run(args))


def announce_compiling() -> AbstractContextManager[None]:
    """Print one line to standard error if any kernel is compiled."""
    from tqdm import tqdm

    from fastfair._jit.internals import on_compiling

    announced = False

    def announce(folder: str | None) -> None:
        nonlocal announced
        if not announced:
            announced, outlook = True, _CACHED if folder else _NOT_CACHED
            tqdm.write(f"fastfair: compiling for this machine; {outlook}", file=sys.stderr)

    return on_compiling(announce)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"fastfair: warning: {message}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"fastfair: error: {message}", file=sys.stderr)
    return status
