"""The decorators that every kernel uses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fastfair._jit.internals import NO_REFERENCE_COUNTS, cache_on_disk, compiler_options

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache on disk where a folder is writable."""
    return _compile(function)


def inlined(function: Function) -> Function:
    """A small kernel that is merged into its callers, which saves reference counting."""
    return _compile(function, forceinline=True)


def internal(function: Function) -> Function:
    """A kernel that only kernels call. It compiles faster without an entry for Python."""
    return _compile(function, has_python_entry=False)


def hot(function: Function) -> Function:
    """An internal kernel that allocates nothing, and so counts no references."""
    return _compile(function, has_python_entry=False, **NO_REFERENCE_COUNTS)


def hot_inlined(function: Function) -> Function:
    """A small part of a `hot` kernel."""
    return _compile(function, has_python_entry=False, forceinline=True, **NO_REFERENCE_COUNTS)


def _compile(function: Function, has_python_entry: bool = True, **options: Any) -> Function:
    options |= compiler_options(has_python_entry)
    compiler = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    dispatcher = compiler(function)
    cache_on_disk(dispatcher)
    return cast(Function, dispatcher)
