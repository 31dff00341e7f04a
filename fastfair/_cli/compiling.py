"""Tell the user why a first run is slow."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager

from tqdm import tqdm

from fastfair._jit.internals import on_compiling

_CACHED = "later runs reuse the compiled code"
_NOT_CACHED = "set NUMBA_CACHE_DIR to a writable folder, or every run will do so"


def announce_compiling() -> AbstractContextManager[None]:
    """Print one line to standard error if any kernel is compiled."""
    announced = False

    def announce(folder: str | None) -> None:
        nonlocal announced
        if not announced:
            announced, outlook = True, _CACHED if folder else _NOT_CACHED
            tqdm.write(f"fastfair: compiling for this machine; {outlook}", file=sys.stderr)

    return on_compiling(announce)
