"""Instructions that Python cannot spell, written with Numba's extension interface."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# The width of the vectors in `relax`.
LANES = 16


@intrinsic  # type: ignore[untyped-decorator]
def is_set(typing_context: Any, flag: Any) -> Any:
    """Whether ``flag[0]`` is nonzero. The load is atomic, so it is never hoisted out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        value = builder.load_atomic(array.data, "monotonic", 1)
        return builder.icmp_unsigned("!=", value, value.type(0))

    return types.boolean(flag), generate


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing_context: Any, table: Any, row: Any) -> Any:
    """Start to load ``table[row]``. This is only a hint, which cannot fault."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte_pointer = ir.IntType(8).as_pointer()
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        index = context.cast(builder, arguments[1], signature.args[1], types.intp)
        offset = builder.mul(index, builder.extract_value(array.strides, 0))
        address = builder.gep(builder.bitcast(array.data, byte_pointer), [offset])
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, word, word, word])
        hint = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        # For reading, into every cache level, as data.
        builder.call(hint, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(table, row), generate


@intrinsic  # type: ignore[untyped-decorator]
def relax(
    typing_context: Any,
    distance: Any,
    entering: Any,
    tail: Any,
    head: Any,
    length: Any,
    radius: Any,
    arc: Any,
) -> Any:
    """Try an arc in every lane. Return whether it shortened a path that stays within the radius."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes_of(table: int, vertex: int) -> Any:
            array = context.make_array(signature.args[table])(context, builder, arguments[table])
            element = context.get_value_type(signature.args[table].dtype)
            vectors = builder.bitcast(array.data, ir.VectorType(element, LANES).as_pointer())
            return builder.gep(vectors, [builder.zext(arguments[vertex], ir.IntType(64))])

        def everywhere(value: Any) -> Any:
            empty = ir.Constant(ir.VectorType(value.type, LANES), None)
            first = builder.insert_element(empty, value, ir.IntType(32)(0))
            return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))

        here, there, via = lanes_of(0, 2), lanes_of(0, 3), lanes_of(1, 3)
        old = builder.load(there, align=8)
        new = builder.fadd(builder.load(here, align=8), everywhere(arguments[4]))
        shorter = builder.and_(
            builder.fcmp_ordered("<", new, old),
            builder.fcmp_ordered("<", new, everywhere(arguments[5])),
        )
        builder.store(builder.select(shorter, new, old), there, align=8)
        arcs = builder.select(shorter, everywhere(arguments[6]), builder.load(via, align=4))
        builder.store(arcs, via, align=4)
        mask = builder.bitcast(shorter, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    vertex, real = types.uint32, types.float64
    return types.boolean(distance, entering, vertex, vertex, real, real, types.int32), generate
