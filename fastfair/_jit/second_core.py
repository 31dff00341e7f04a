"""Numba compiles on one core, so a child process compiles on another, into the same cache."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numba

from fastfair._jit.internals import on_compiling
from fastfair._jit.locks import exclusive

Job = Callable[[Sequence[str]], None]

_PROGRAM = """\
import sys, {module} as home, fastfair._jit.second_core as core
core.serve(home.{job}, sys.argv[1:])
"""
# Held while this process has a child, or is one.
_engaged = threading.Lock()


@contextlib.contextmanager
def compiling_beside(job: Job, names: Sequence[str], cores: int) -> Iterator[None]:
    """Once a kernel is missing from the cache, run ``job(names)`` in a child until the block ends.

    This process finds the child's work on disk, and needs nothing else from it.
    """
    owner, has_tried, cleanup = os.getpid(), False, contextlib.ExitStack()

    def start(folder: str | None) -> None:
        nonlocal has_tried
        if has_tried or folder is None:
            return
        has_tried = True
        if cores > 1 and can_start_python() and _engaged.acquire(blocking=False):
            cleanup.callback(_engaged.release)
            # Many workers that start together need only one child between them.
            if cleanup.enter_context(exclusive(Path(folder, "second_core.lock"))):
                with contextlib.suppress(OSError):
                    cleanup.callback(_end, _spawn(job, names))

    try:
        with on_compiling(start):
            yield
    finally:
        if os.getpid() == owner:
            cleanup.close()


def can_start_python() -> bool:
    """In a frozen or embedding program, ``sys.executable`` is that program."""
    name = os.path.basename(sys.executable or "").lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)


def _spawn(job: Job, names: Sequence[str]) -> subprocess.Popen[bytes]:
    program = _PROGRAM.format(module=job.__module__, job=job.__name__)
    settings = {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR),
    }
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program, *names],
        env=os.environ | settings,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _end(child: subprocess.Popen[bytes]) -> None:
    with child:
        child.kill()


def serve(job: Job, names: Sequence[str]) -> None:
    """The child's program. Its input closes when the parent ends, even if that is killed."""

    def follow_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    _engaged.acquire()
    threading.Thread(target=follow_parent, daemon=True).start()
    job(names)
    os._exit(0)
