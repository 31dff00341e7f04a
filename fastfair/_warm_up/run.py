"""`warm_up`: compile every kernel now, through small calls that reach them all."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterable

from tqdm import tqdm

from fastfair._control.control import usable_cores
from fastfair._jit.second_core import compiling_beside
from fastfair._warm_up.calls import CALLS
from fastfair.errors import MissingExtraError


def warm_up(*, progress: bool = False) -> None:
    """Compile all the kernels, or load them if that was done before, so that no later call waits.

    The compiled code is kept on disk for other processes. Run this once when you build an image,
    or on each machine of a cluster before its workers start. ``progress`` draws a bar.
    """
    # The child works through the calls from the other end.
    child = compiling_beside(run_calls, [*reversed(CALLS)], usable_cores())
    with child, tqdm(CALLS, "warming up", disable=not progress) as names:
        run_calls(names)


def run_calls(names: Iterable[str]) -> None:
    for name in names:
        # The kernels behind an extra that is not installed are out of reach.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(MissingExtraError):
            CALLS[name]()
