"""Keeping compiled kernels on disk, for processes that may run at the same time."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from fastfair._jit.internals.events import awaiting_kernel
from fastfair._jit.internals.lookup import internal
from fastfair._jit.locks import exclusive
from fastfair._jit.sources import source_digest

_FunctionCache: Any = internal("caching", "FunctionCache") or object
_compiler_lock = internal("compiler_lock", "global_compiler_lock")

# Seconds to wait for a process that is compiling the same kernel. It may have been suspended.
_PATIENCE = 90.0


def cache_on_disk(dispatcher: Any) -> None:
    """Keep a kernel's compiled code until a source that it depends on changes."""
    try:
        cache = dispatcher._cache = _SourceAwareCache(dispatcher.py_func)
        if _compiler_lock is not None:
            dispatcher.compile = partial(cache.compile_once, dispatcher.compile)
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

    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        del self._cache_file._source_stamp  # This fails if Numba no longer goes by that stamp.
        self._cache_file._source_stamp = source_digest(Path(function.__code__.co_filename))
        self._cache_file = _LabelledFiles(self._cache_file)
        self._lock_name = f"{function.__module__}.{function.__name__}.lock"
        self._calls: list[contextlib.ExitStack] = []

    def compile_once(self, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
        """A kernel that is not on disk stays locked until it is, so other processes wait for it."""
        with _compiler_lock, contextlib.ExitStack() as call:
            self._calls.append(call)
            call.callback(self._calls.pop)
            return load_or_compile(signature)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._load(sig, target_context)
        if found is None and self._calls:
            with awaiting_kernel(self.cache_path):
                lock = exclusive(Path(self.cache_path, self._lock_name), _PATIENCE)
                self._calls[-1].enter_context(lock)
            found = self._load(sig, target_context)
        return found

    def _load(self, sig: Any, target_context: Any) -> Any:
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


class _LabelledFiles:
    """Compiled code that says what it was compiled from.

    Numba writes the index first, and reuses the names of stale files. So a process that ends
    between the two, or is merely slow, leaves an index that points to other code.
    """

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, (self._files._source_stamp, key, code))

    def load(self, key: Any) -> Any:
        entry = self._files.load(key)
        return entry[2] if entry and entry[:2] == (self._files._source_stamp, key) else None
