"""What LLVM does with a kernel's code."""

from __future__ import annotations

from functools import partial
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir


def new_library(codegen: Any, name: str, is_link_only: bool) -> Any:
    library = codegen.create_library(name)
    library.enable_object_caching()
    if hasattr(codegen, "_pass_builder"):  # Numba 0.62 and later
        library._optimize_functions = partial(_tidy_functions, codegen)
    if is_link_only:
        library._optimize_final_module = partial(_keep_for_linking, library)
    return library


def _tidy_functions(codegen: Any, module: Any) -> None:
    """Only shrink the code. Numba would optimise it in full, as it does again after linking."""
    module.data_layout = codegen._data_layout
    for function in module.functions:
        if not function.is_declaration:
            passes = llvm.create_new_function_pass_manager()
            passes.add_dead_code_elimination_pass()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.add_refprune_pass()
            passes.run(function, codegen._pass_builder())


def _keep_for_linking(library: Any) -> None:
    """For a kernel that only kernels call.

    Every caller optimises its own copy and turns that into machine code. Numba would also do both
    for the kernel alone, and again at each level of a chain of calls. So only the pointers to
    environments, which Numba sets, are left to become machine code.
    """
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
