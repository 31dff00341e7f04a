"""Noticing that kernels are being compiled, and for how long."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from fastfair._jit.internals.lookup import internal

_event = internal("event")
_is_locked = internal("compiler_lock", "global_compiler_lock", "is_locked")


def is_compiling() -> bool:
    """Whether any thread is compiling."""
    return bool(_is_locked and _is_locked())


class _CompileClock:
    """The time that this process has spent compiling. Numba compiles one kernel at a time."""

    def __init__(self) -> None:
        self._finished, self._depth, self._began = 0.0, 0, 0.0

    @property
    def seconds(self) -> float:
        return self._finished + (time.perf_counter() - self._began if self._depth else 0.0)

    def start(self) -> None:
        if not self._depth:
            self._began = time.perf_counter()
        self._depth += 1

    def end(self) -> None:
        self._finished, self._depth = self.seconds, self._depth - 1
        self._began = time.perf_counter()


compile_clock = _CompileClock()
_watchers: list[Callable[[str | None], None]] = []


@contextlib.contextmanager
def on_compiling(notify: Callable[[str | None], None]) -> Iterator[None]:
    """Call ``notify`` whenever a kernel is not in the cache, with the folder that will keep it."""
    _watchers.append(notify)
    try:
        yield
    finally:
        _watchers.remove(notify)


@contextlib.contextmanager
def awaiting_kernel(folder: str) -> Iterator[None]:
    """To wait while another process compiles a kernel counts as compiling it."""
    compile_clock.start()
    try:
        _notify(folder)
        yield
    finally:
        compile_clock.end()


def _notify(folder: str | None) -> None:
    for notify in _watchers.copy():
        notify(folder)


if _event is not None:

    class _Listener(_event.Listener):  # type: ignore[misc, name-defined]
        def on_start(self, started: Any) -> None:
            compile_clock.start()
            if _watchers:
                _notify(started.data["dispatcher"].stats.cache_path)

        def on_end(self, _: Any) -> None:
            compile_clock.end()

    _event.register("numba:compile", _Listener())
