"""The only use of Numba's internals. Where one is missing, fastfair does without it."""

from fastfair._jit.internals.cache import cache_on_disk
from fastfair._jit.internals.compilers import NO_REFERENCE_COUNTS, compiler_options
from fastfair._jit.internals.events import compile_clock, is_compiling, on_compiling

__all__ = [
    "NO_REFERENCE_COUNTS",
    "cache_on_disk",
    "compile_clock",
    "compiler_options",
    "is_compiling",
    "on_compiling",
]
