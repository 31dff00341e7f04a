"""Keeping compiled kernels on disk, for processes that may run at the same time."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numba

from fastfair._jit.internals.events import awaiting_kernel
from fastfair._jit.internals.lookup import internal
from fastfair._jit.locks import exclusive
from fastfair._jit.sources import source_digest

_caching = internal("caching")
_FunctionCache: Any = internal("caching", "FunctionCache") or object
_CacheImpl: Any = internal("caching", "CompileResultCacheImpl") or object
# Numba's ways to choose a folder, in order. Their names differ between versions.
_LOCATORS: Any = getattr(_CacheImpl, "_locator_classes", [object] * 3)
_ChosenLocator, _InTreeLocator, _UserWideLocator = _LOCATORS[:3]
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
        pass  # The package has no source files.
    except (AttributeError, TypeError):
        warnings.warn(
            "fastfair cannot cache its kernels under this version of Numba, so every process "
            "compiles them; upgrade fastfair, or install an older Numba",
            stacklevel=1,
        )


@contextlib.contextmanager
def _deferring_ctrl_c() -> Iterator[None]:
    """A load fills Numba's registries from generators, which an exception would end for good."""
    handler, pending = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: pending.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        for arguments in pending:
            handler(*arguments)


class _NoWritableFolder(_InTreeLocator):  # type: ignore[misc, valid-type]
    """Numba's last choice, without which it would not even read a cache."""

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> Any:
        return cls(function, file) if os.path.exists(file) else None


class _Impl(_CacheImpl):  # type: ignore[misc]
    _locator_classes = (*_LOCATORS, _NoWritableFolder)

    def folders(self, function: Callable[..., Any]) -> Iterator[str]:
        """Numba's choices of folder, up to the first that is writable."""
        kinds = [_ChosenLocator] if numba.config.CACHE_DIR else []
        for kind in (*kinds, _InTreeLocator, _UserWideLocator):
            if kind is type(self.locator):
                break
            yield kind(function, function.__code__.co_filename).get_cache_path()
        yield self.locator.get_cache_path()


class _SourceAwareCache(_FunctionCache):  # type: ignore[misc]
    """Numba watches only a kernel's own file. This cache also watches what that imports."""

    _impl_class = _Impl

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_digest(Path(function.__code__.co_filename))
        self._cache_file = _LabelledFiles(
            [
                _caching.IndexDataCacheFile(folder, self._impl.filename_base, stamp)
                for folder in self._impl.folders(function)
            ]
        )
        if isinstance(self._impl.locator, _NoWritableFolder):
            self._cache_path = None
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
        if found is None and self._calls and self.cache_path:
            with awaiting_kernel(self.cache_path):
                lock = exclusive(Path(self.cache_path, self._lock_name), _PATIENCE)
                self._calls[-1].enter_context(lock)
            found = self._load(sig, target_context)
        return found

    def _load(self, sig: Any, target_context: Any) -> Any:
        with _deferring_ctrl_c():
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk must not fail a solve.
            super().save_overload(sig, data)


class _LabelledFiles:
    """Compiled code that says what it was compiled from. Only the last folder is written to.

    Numba writes the index first, and reuses the names of stale files. So a process that ends
    between the two, or is merely slow, leaves an index that points to other code.

    A file that is damaged, or names a type that has gone, can raise anything when it is unpickled.
    """

    def __init__(self, folders: list[Any]) -> None:
        self._folders, self._writable = folders, folders[-1]
        self._stamp, self.flush = self._writable._source_stamp, self._writable.flush

    def save(self, key: Any, code: Any) -> None:
        try:
            self._writable._load_index()
        except Exception:
            self.flush()
        self._writable.save(key, (self._stamp, key, code))

    def load(self, key: Any) -> Any:
        for files in self._folders:
            with contextlib.suppress(Exception):
                if (entry := files.load(key)) and entry[:2] == (self._stamp, key):
                    return entry[2]
        return None
