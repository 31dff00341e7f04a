"""The entries from Python into a kernel."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.callwrapper import PyCallWrapper
from numba.core.pythonapi import NativeValue

_PLAIN = types.Array, types.Integer, types.Float, types.Boolean


def _leaves(kind: Any) -> Iterator[Any]:
    if isinstance(kind, types.BaseTuple):
        for part in kind:
            yield from _leaves(part)
    else:
        yield kind


def wrapper_for(arguments: Any) -> type[Wrapper]:
    leaves = [leaf for kind in arguments for leaf in _leaves(kind)]
    is_simple = all(isinstance(leaf, (*_PLAIN, types.Record)) for leaf in leaves)
    return TupleWrapper if is_simple and len(leaves) > len(arguments) else Wrapper


class Wrapper(PyCallWrapper):  # type: ignore[misc]
    """Runs no Python code on the way back, so that a pending signal is handled after the call.

    Numba unpickles the type of each array and named tuple that it returns, and does not expect
    that to fail. A Ctrl-C raised there ends in a SystemError, or in a crash.
    """

    def build_wrapper(self, api: Any, builder: Any, *arguments: Any) -> None:
        api.from_native_return = partial(_box, api)
        super().build_wrapper(api, builder, *arguments)


def _box(api: Any, kind: Any, value: Any, environment: Any) -> Any:
    def borrowed(constant: object) -> Any:
        return environment.read_const(environment.add_const(constant))

    def owned(constant: object) -> Any:
        api.incref(reference := borrowed(constant))
        return reference

    if isinstance(kind, types.BaseNamedTuple):
        items = _box(api, types.Tuple(kind.types), value, environment)
        named = api.call_function_objargs(
            borrowed(tuple.__new__), [borrowed(kind.instance_class), items]
        )
        api.decref(items)
        return named
    boxer = copy.copy(api)
    boxer.serialize_object, boxer.unserialize = owned, lambda reference: reference
    boxer.from_native_value = partial(_box, api)  # for the parts of a tuple
    return type(api).from_native_value(boxer, kind, value, environment)


class TupleWrapper(Wrapper):
    """A short entry, for a kernel that takes large tuples.

    Numba spells out the conversion of each array, and keeps all their headers in registers. That
    often takes longer to compile than the kernel. Here they are written straight into memory.
    """

    context: Any

    def build_wrapper(self, api: Any, builder: Any, *arguments: Any) -> None:
        api.to_native_value = partial(self._convert, api, api.to_native_value)
        # Numba must not release the arguments, since each conversion has its own cleanup.
        self.context = self.context.subtarget(enable_nrt=False)
        super().build_wrapper(api, builder, *arguments)

    def _convert(self, api: Any, as_usual: Any, kind: Any, value: Any) -> Any:
        if not all(isinstance(leaf, _PLAIN) for leaf in _leaves(kind)):
            return as_usual(kind, value)  # This comes back here for each part of a tuple.
        builder, references = api.builder, []

        def fill(kind: Any, value: Any, place: Any) -> Any:
            if not isinstance(kind, types.BaseTuple):
                if isinstance(kind, types.Array):
                    references.append(place)
                return builder.call(self._converter(api, kind), [value, place])
            failed = cgutils.false_bit
            for at, part in enumerate(kind):
                field = cgutils.gep_inbounds(builder, place, 0, at)
                failed = builder.or_(failed, fill(part, api.tuple_getitem(value, at), field))
            return failed

        def release() -> None:
            memory = types.MemInfoPointer(types.voidptr)
            pointer = api.context.get_value_type(memory).as_pointer()
            for place in references:  # An array's header begins with its reference.
                api.context.nrt.decref(
                    builder, memory, builder.load(builder.bitcast(place, pointer))
                )

        whole = cgutils.alloca_once(builder, api.context.get_value_type(kind))
        failed = fill(kind, value, whole)
        return NativeValue(builder.load(whole), is_error=failed, cleanup=release)

    def _converter(self, api: Any, kind: Any) -> Any:
        """A function that stores one array or number, and returns whether that failed."""
        name = f"convert {kind}"
        if name not in self.module.globals:
            parameters = api.pyobj, api.context.get_value_type(kind).as_pointer()
            function = ir.Function(self.module, ir.FunctionType(ir.IntType(1), parameters), name)
            function.linkage = "internal"
            function.attributes.add("noinline")
            builder = ir.IRBuilder(function.append_basic_block())
            native = api.context.get_python_api(builder).to_native_value(kind, function.args[0])
            builder.store(native.value, function.args[1])
            builder.ret(native.is_error)
        return self.module.globals[name]
