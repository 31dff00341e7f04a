"""Writing less code for LLVM, which would spend most of its time on removing the rest.

Numba copies a whole tuple to read one field, counts a reference to each array in it, and copies an
array's header to read one entry. With tuples of forty arrays, that is most of a kernel's code.
"""

from __future__ import annotations

from collections import defaultdict
from types import SimpleNamespace
from typing import Any

from llvmlite import ir as llvm_ir
from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.np.arrayobj import basic_indexing, load_item, store_item

from fastfair._jit.internals.wrappers import wrapper_for

__all__ = ["LeanLowering", "NativeLowering"]

_SCALARS = types.Integer, types.Float, types.Boolean


class _Builder(llvm_ir.IRBuilder):  # type: ignore[misc]
    def extract_value(self, whole: Any, index: Any, name: str = "") -> Any:
        """Take a field from where it was put in, if that is known."""
        first, *deeper = index if isinstance(index, tuple | list) else [index]
        while isinstance(whole, llvm_ir.InsertValue) and len(whole.indices) == 1:
            if whole.indices[0] == first:
                return self.extract_value(whole.value, deeper, name) if deeper else whole.value
            whole = whole.aggregate
        return super().extract_value(whole, index, name)


class _Lower(Lower):  # type: ignore[misc]
    """A variable that only ever names an argument, or a part of a tuple that is one, is *borrowed*.

    The caller keeps its value alive, so it needs neither a place on the stack nor a reference.
    """

    def init(self) -> None:
        super().init()
        self._definitions = defaultdict(list)
        for block in self.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                self._definitions[assignment.target.name].append(assignment.value)
        self._origins: dict[str, tuple[int, ...] | None] = {}

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.builder = _Builder(self.entry_block)
        self.call_helper = self.call_conv.init_call_helper(self.builder)

    def create_cpython_wrapper(self, release_gil: bool = False) -> None:
        described = self.fndesc
        if self.genlower:
            super().create_cpython_wrapper(release_gil)
            return
        module = self.context.create_module("wrapper")
        kind = self.call_conv.get_function_type(described.restype, described.argtypes)
        kernel = llvm_ir.Function(module, kind, described.llvm_func_name)
        wrapper_for(described.argtypes)(
            self.context, module, kernel, described, self.env, self.call_helper, release_gil
        ).build()
        self.library.add_ir_module(module)

    def _origin(self, name: str) -> tuple[int, ...] | None:
        """For a borrowed variable, the position of its argument and then of each field."""
        if name not in self._origins:
            self._origins[name] = None
            if len(self._definitions[name]) == 1 and self.generator_info is None:
                self._origins[name] = self._trace(self._definitions[name][0], self.typeof(name))
        return self._origins[name]

    def _trace(self, value: Any, kind: Any) -> tuple[int, ...] | None:
        if isinstance(value, ir.Arg):
            return (value.index,) if self.typeof(f"arg.{value.name}") == kind else None
        if isinstance(value, ir.Expr) and value.op == "exhaust_iter":
            value = value.value
        if isinstance(value, ir.Var):
            return self._origin(value.name) if self.typeof(value.name) == kind else None
        field = self._field(value, kind)
        if field is None or (origin := self._origin(value.value.name)) is None:
            return None
        return *origin, field

    def _field(self, value: Any, kind: Any) -> int | None:
        """The position, if this reads a field of that type from a tuple."""
        if not isinstance(value, ir.Expr) or value.op not in ("getattr", "static_getitem"):
            return None
        whole = self.typeof(value.value.name)
        if not isinstance(whole, types.BaseTuple):
            return None
        is_named = value.op == "getattr"
        names = getattr(whole, "fields", ()) if is_named else range(len(whole))
        key = value.attr if is_named else value.index
        return names.index(key) if key in names and whole[names.index(key)] == kind else None

    def _alloca_var(self, name: str, kind: Any) -> None:
        if self._origin(name) is None:
            super()._alloca_var(name, kind)

    def loadvar(self, name: str) -> Any:
        if (origin := self._origin(name)) is None:
            return super().loadvar(name)
        argument, *fields = origin
        value = self.fnargs[argument]
        return self.builder.extract_value(value, fields) if fields else value

    def lower_inst(self, step: Any) -> None:
        if isinstance(step, ir.Assign) and self._origin(step.target.name):
            return
        if isinstance(step, ir.Del) and not self._holds_references(step.value):
            return
        super().lower_inst(step)

    def _holds_references(self, name: str) -> bool:
        model = self.context.data_model_manager[self.typeof(name)]
        return self.context.enable_nrt and not self._origin(name) and model.contains_nrt_meminfo()

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        if (field := self._field(expression, kind)) is None:
            return super().lower_expr(kind, expression)
        name = expression.value.name
        if name in self.varmap and name not in self._blk_local_varmap:
            value = self.builder.load(
                cgutils.gep_inbounds(self.builder, self.varmap[name], 0, field)
            )
        else:
            value = self.builder.extract_value(self.loadvar(name), field)
        self.incref(kind, value)
        return value

    def lower_getitem(self, kind: Any, step: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._address(array, index, signature)) is None:
            return super().lower_getitem(kind, step, array, index, signature)
        entry = load_item(self.context, self.builder, signature.args[0], address)
        return self.context.cast(self.builder, entry, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        is_scalar = isinstance(signature.args[2], _SCALARS)
        if not is_scalar or (address := self._address(array, index, signature)) is None:
            return super().lower_setitem(array, index, value, signature)
        entry = self._load_as(value, signature.args[2])
        entry = self.context.cast(self.builder, entry, signature.args[2], signature.args[0].dtype)
        return store_item(self.context, self.builder, signature.args[0], entry, address)

    def _load_as(self, variable: Any, kind: Any) -> Any:
        value = self.loadvar(variable.name)
        return self.context.cast(self.builder, value, self.typeof(variable.name), kind)

    def _address(self, array: Any, index: Any, signature: Any) -> Any:
        """Where ``array[index]`` is, if that is one number."""
        kind, index_kind = signature.args[:2]
        is_tuple = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_tuple else [index_kind]
        if not (
            type(kind) is types.Array
            and kind == self.typeof(array.name)
            and isinstance(kind.dtype, _SCALARS)
            and len(kinds) == kind.ndim
            and all(isinstance(each, types.Integer) for each in kinds)
        ):
            return None
        place = self._load_as(index, index_kind)
        places = cgutils.unpack_tuple(self.builder, place, len(kinds)) if is_tuple else [place]
        model, value = self.context.data_model_manager[kind], self.loadvar(array.name)
        header = SimpleNamespace(
            **{name: model.get(self.builder, value, name) for name in ("data", "shape", "strides")}
        )
        checked = self.context.enable_boundscheck
        return basic_indexing(self.context, self.builder, kind, header, kinds, places, checked)[0]


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):  # type: ignore[misc]
    _name = "fastfair_lowering"
    lowering_class = _Lower
