"""`warm_up`: compile every kernel now, through small calls that reach them all."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator

from tqdm import tqdm

from fastfair._control.control import _usable_cores
from fastfair._jit.internals import on_compiling
from fastfair._warm_up.calls import CALLS
from fastfair.errors import MissingExtraError

_HELPER = f"import sys; from {__name__} import run_calls; run_calls(sys.argv[1:])"


def warm_up(*, progress: bool = False) -> None:
    """Compile all the kernels, or load them if that was done before, so that no later call waits.

    The compiled code is kept on disk for other processes. Run this once when you build an image,
    or on each machine of a cluster before its workers start. ``progress`` draws a bar.
    """
    with _helper_once_compiling(), tqdm(CALLS, "warming up", disable=not progress) as names:
        run_calls(names)


def run_calls(names: Iterable[str]) -> None:
    for name in names:
        # The kernels behind an extra that is not installed are out of reach.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(MissingExtraError):
            CALLS[name]()


@contextlib.contextmanager
def _helper_once_compiling() -> Iterator[None]:
    """Numba compiles on one core, so a second process works through the calls from the other end.

    This one finds that work on disk when it gets there, and needs nothing else from the helper.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def start(cached: bool) -> None:
        if cached and not helpers and _usable_cores() > 1 and _can_start_python():
            with contextlib.suppress(OSError):
                helpers.append(
                    subprocess.Popen(
                        [sys.executable, "-P", "-c", _HELPER, *reversed(CALLS)],
                        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.DEVNULL,
                        stderr=subprocess.DEVNULL,
                    )
                )

    try:
        with on_compiling(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _can_start_python() -> bool:
    """In a frozen or embedding program, ``sys.executable`` is that program."""
    return os.path.basename(sys.executable or "").lower().startswith("python")
