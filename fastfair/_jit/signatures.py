"""Compiling a kernel without calling it, for the types that its annotations name."""

from __future__ import annotations

import contextlib
import pkgutil
from collections.abc import Sequence
from typing import Any, get_args, get_type_hints

import numba
import numpy as np

from fastfair._jit.records import Record


def compile_by_name(names: Sequence[str]) -> None:
    """Each name is ``module:kernel``. One that fails is left to whoever calls it."""
    for name in names:
        with contextlib.suppress(Exception):
            kernel = pkgutil.resolve_name(name)
            kernel.compile(annotated_signature(kernel))


def annotated_signature(kernel: Any) -> tuple[Any, ...]:
    """Arrays count as writable, contiguous vectors."""
    hints = get_type_hints(kernel.py_func)
    return tuple(numba.typeof(_example(hint)) for name, hint in hints.items() if name != "return")


def _example(hint: Any) -> Any:
    if parameters := get_args(hint):
        dtype = parameters[-1]
        return np.empty(0, get_args(dtype)[0] if get_args(dtype) else dtype)
    if issubclass(hint, Record):
        return hint.new()
    if issubclass(hint, tuple):
        return hint(*map(_example, get_type_hints(hint).values()))
    return hint()
