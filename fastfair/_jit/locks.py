"""Locks between processes. They only save work, so one that cannot be had is done without."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

# Polling, unlike blocking, can give up.
_POLL_SECONDS = 0.02


@contextlib.contextmanager
def exclusive(file: Path, patience: float = 0.0) -> Iterator[bool]:
    """Hold a lock on this file. Yield False if another process still does after so many seconds.

    A fork does not inherit the lock, and it ends with its process, however that ends.
    """
    with contextlib.ExitStack() as held:
        try:
            descriptor = os.open(file, os.O_WRONLY | os.O_CREAT, 0o666)
            held.callback(os.close, descriptor)
            is_free = _acquire(descriptor, patience)
        except OSError:
            is_free = True  # The folder is read-only, or its file system has no locks.
        yield is_free


def _acquire(descriptor: int, patience: float) -> bool:
    deadline = time.monotonic() + patience
    while sys.platform != "win32":
        try:
            os.lockf(descriptor, os.F_TLOCK, 0)
            break
        except (BlockingIOError, PermissionError):
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL_SECONDS)
    return True
