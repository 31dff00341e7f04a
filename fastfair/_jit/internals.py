"""The only use of Numba's internals. Where one is missing, fastfair does without it."""

from __future__ import annotations

import contextlib
import gc
import importlib
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir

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


_Compiler: Any = _internal("compiler", "Compiler") or object
# The compilers below were tested from the first of these versions to the second. Others do without.
_TESTED_VERSIONS = (0, 61), (0, 68)
# Compiling makes millions of objects, so the garbage collector waits for this many.
_OBJECTS_PER_COLLECTION = 100_000


class _KernelCompiler(_Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        first, *others = gc.get_threshold()
        gc.set_threshold(first and max(first, _OBJECTS_PER_COLLECTION), *others)
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(first, *others)


class _LinkOnlyCompiler(_KernelCompiler):
    """For a kernel that only kernels call.

    Every caller optimises its own copy and turns that into machine code. Numba would also do both
    for the kernel alone, and again at each level of a chain of calls.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        library._optimize_final_module = partial(_keep_for_linking, library)
        self.state.library = library
        return super().compile_extra(function)


def _keep_for_linking(library: Any) -> None:
    """Leave only the pointers to environments, which Numba sets, to become machine code."""
    whole = library._final_module
    for function in whole.functions:
        if not function.is_declaration and function.linkage == llvm.Linkage.external:
            function.linkage = "linkonce_odr"
    stub = library.codegen._create_empty_module(library.name)
    for variable in whole.global_variables:
        if variable.name.startswith("_ZN08NumbaEnv"):
            pointer = ir.GlobalVariable(stub, ir.IntType(8).as_pointer(), variable.name)
            pointer.linkage, pointer.initializer = "common", pointer.value_type(None)
    library._shared_module, library._final_module = whole, llvm.parse_assembly(str(stub))
    del library._optimize_final_module


def compiler_options(has_python_entry: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"no_cpython_wrapper": not has_python_entry}
    if _TESTED_VERSIONS[0] <= numba.version_info.short <= _TESTED_VERSIONS[1]:
        options["pipeline_class"] = _KernelCompiler if has_python_entry else _LinkOnlyCompiler
    return options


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
