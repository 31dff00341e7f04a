"""Numba's compiler, less the work that our kernels do not need."""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any

import numba

from fastfair._jit.internals.lookup import internal

# The option of a kernel that counts no references.
NO_REFERENCE_COUNTS = {"_nrt": False} if internal("cpu", "CPUTargetOptions", "_nrt") else {}

_Compiler: Any = internal("compiler", "Compiler") or object
# The compilers below were tested from the first of these versions to the second. Others do without.
_TESTED_VERSIONS = (0, 61), (0, 68)
# Compiling makes millions of objects, so the garbage collector waits for this many.
_OBJECTS_PER_COLLECTION = 100_000


def is_tested() -> bool:
    return bool(_TESTED_VERSIONS[0] <= numba.version_info.short <= _TESTED_VERSIONS[1])


def compiler_options(has_python_entry: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"no_cpython_wrapper": not has_python_entry}
    if is_tested():
        options["pipeline_class"] = _KernelCompiler
    return options


class _KernelCompiler(_Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        # Imported here, because they take for granted what the tested versions have.
        from fastfair._jit.internals.inference import RememberingContext
        from fastfair._jit.internals.libraries import new_library

        state = self.state
        state.typingctx = RememberingContext(state.typingctx, state.flags.nrt)
        state.library = new_library(
            state.targetctx.codegen(), function.__qualname__, state.flags.no_cpython_wrapper
        )
        first, *others = gc.get_threshold()
        gc.set_threshold(first and max(first, _OBJECTS_PER_COLLECTION), *others)
        try:
            return super().compile_extra(function)
        finally:
            gc.set_threshold(first, *others)

    def define_pipelines(self) -> Any:
        from fastfair._jit.internals.lowering import LeanLowering, NativeLowering

        [pipeline] = super().define_pipelines()
        pipeline.passes = [
            (LeanLowering if step is NativeLowering else step, name)
            for step, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
