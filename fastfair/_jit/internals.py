"""The only use of Numba's internals. Where one is missing, fastfair does without it."""

from __future__ import annotations

import contextlib
import importlib
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fastfair._jit.sources import source_digest


def _internal(module: str, *attributes: str) -> Any:
    """Part of ``numba.core``, or None."""
    try:
        found = importlib.import_module(f"numba.core.{module}")
        for attribute in attributes:
            found = getattr(found, attribute)
    except (ImportError, AttributeError):
        return None
    return found


_FunctionCache: Any = _internal("caching", "FunctionCache") or object
_event = _internal("event")
_is_locked = _internal("compiler_lock", "global_compiler_lock", "is_locked")

# The option of a kernel that counts no references.
NO_REFERENCE_COUNTS = {"_nrt": False} if _internal("cpu", "CPUTargetOptions", "_nrt") else {}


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

    def start(self, _: Any) -> None:
        if not self._depth:
            self._began = time.perf_counter()
        self._depth += 1

    def end(self, _: Any) -> None:
        self._finished, self._depth = self.seconds, self._depth - 1
        self._began = time.perf_counter()


def _listener(start: Callable[[Any], None], end: Callable[[Any], None]) -> Any:
    methods = {"on_start": staticmethod(start), "on_end": staticmethod(end)}
    return type("Listener", (_event.Listener,), methods)()


compile_clock = _CompileClock()
if _event is not None:
    _event.register("numba:compile", _listener(compile_clock.start, compile_clock.end))


def cache_on_disk(dispatcher: Any) -> None:
    """Keep a kernel's compiled code until a source that it depends on changes."""
    try:
        dispatcher._cache = _SourceAwareCache(dispatcher.py_func)
    except (RuntimeError, OSError):
        pass  # No folder is writable, or the package has no source files.
    except (AttributeError, TypeError):
        warnings.warn(
            "fastfair cannot cache its kernels under this version of Numba, so every process "
            "compiles them; upgrade fastfair, or install an older Numba",
            stacklevel=1,
        )


class _SourceAwareCache(_FunctionCache):  # type: ignore[misc]
    """Numba watches only a kernel's own file. This cache also watches what that imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        del self._cache_file._source_stamp  # This fails if Numba no longer goes by that stamp.
        self._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (ImportError, AttributeError):
            # An index is unpickled before its stamp is read, and may name a type that has gone.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        # Neither a full disk nor an index that could not be emptied may fail a solve.
        with contextlib.suppress(OSError, ImportError, AttributeError):
            super().save_overload(sig, data)


@contextlib.contextmanager
def on_compiling(notify: Callable[[bool], None]) -> Iterator[None]:
    """Call ``notify(cached)`` whenever a kernel is compiled, rather than loaded from the cache."""
    if _event is None:
        yield
        return

    def start(started: Any) -> None:
        notify(bool(started.data["dispatcher"].stats.cache_path))

    with _event.install_listener("numba:compile", _listener(start, lambda _: None)):
        yield
