"""Instructions that Python cannot spell, written with Numba's extension interface."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# The width of the vectors in `relax` and `relax_all`.
LANES = 16
ALL_LANES = 2**LANES - 1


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


class _Lanes:
    """Writes the code for tables that have `LANES` entries for each vertex."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.types, self.values = signature.args, arguments

    def data(self, table: int) -> Any:
        array = self.context.make_array(self.types[table])
        return array(self.context, self.builder, self.values[table]).data

    def of(self, table: int, vertex: Any) -> Any:
        element = self.context.get_value_type(self.types[table].dtype)
        vectors = self.builder.bitcast(self.data(table), ir.VectorType(element, LANES).as_pointer())
        return self.builder.gep(vectors, [self.builder.zext(vertex, ir.IntType(64))])

    def everywhere(self, value: Any) -> Any:
        empty = ir.Constant(ir.VectorType(value.type, LANES), None)
        first = self.builder.insert_element(empty, value, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))

    def any(self, mask: Any) -> Any:
        bits = self.builder.bitcast(mask, ir.IntType(LANES))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))


@intrinsic  # type: ignore[untyped-decorator]
def relax(
    typing_context: Any,
    distance: Any,
    entering: Any,
    tail: Any,
    head: Any,
    length: Any,
    radius: Any,
    chosen: Any,
    arc: Any,
) -> Any:
    """Try an arc in the lanes whose bits are ``chosen``. Return whether it shortened a path.

    Paths count only within the radius.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _Lanes(context, builder, signature, arguments)
        _, _, tail, head, length, radius, chosen, arc = arguments
        here, there, via = lanes.of(0, tail), lanes.of(0, head), lanes.of(1, head)
        old = builder.load(there, align=8)
        new = builder.fadd(builder.load(here, align=8), lanes.everywhere(length))
        shorter = builder.and_(
            builder.fcmp_ordered("<", new, old),
            builder.fcmp_ordered("<", new, lanes.everywhere(radius)),
        )
        shorter = builder.and_(shorter, builder.bitcast(chosen, shorter.type))
        builder.store(builder.select(shorter, new, old), there, align=8)
        arcs = builder.select(shorter, lanes.everywhere(arc), builder.load(via, align=4))
        builder.store(arcs, via, align=4)
        return lanes.any(shorter)

    vertex, real = types.uint32, types.float64
    kinds = distance, entering, vertex, vertex, real, real, types.uint16, types.int32
    return types.boolean(*kinds), generate


@intrinsic  # type: ignore[untyped-decorator]
def tight_lanes(typing_context: Any, distance: Any, tail: Any, head: Any, length: Any) -> Any:
    """A bit for each lane in which an arc of this length is on a shortest path."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _Lanes(context, builder, signature, arguments)
        here, there = (builder.load(lanes.of(0, vertex), align=8) for vertex in arguments[1:3])
        new = builder.fadd(here, lanes.everywhere(arguments[3]))
        return builder.bitcast(builder.fcmp_ordered("<=", new, there), ir.IntType(LANES))

    return types.uint16(distance, types.uint32, types.uint32, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def relax_all(
    typing_context: Any,
    distance: Any,
    entering: Any,
    tails: Any,
    head: Any,
    lengths: Any,
    radius: Any,
    arcs: Any,
) -> Any:
    """`relax` for several arcs into one head, whose labels meanwhile stay in registers.

    The arrays are contiguous and equally long. Return whether some lane is within the radius.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, wide = _Lanes(context, builder, signature, arguments), ir.IntType(64)
        there, via, radius = lanes.of(0, arguments[3]), lanes.of(1, arguments[3]), arguments[5]
        before = builder.load(via, align=4)
        # Arcs as wide as the distances can share their masks.
        first = (
            wide(0),
            builder.load(there, align=8),
            builder.sext(before, ir.VectorType(wide, LANES)),
        )
        count = context.make_array(signature.args[2])(context, builder, arguments[2]).nitems
        entry, test, body, done = builder.block, *map(builder.append_basic_block, ("", "", ""))
        builder.branch(test)
        builder.position_at_end(test)
        k, best, last = changing = [builder.phi(value.type) for value in first]
        builder.cbranch(builder.icmp_signed("<", k, count), body, done)

        builder.position_at_end(body)
        tail, length, arc = (builder.load(builder.gep(lanes.data(at), [k])) for at in (2, 4, 6))
        new = builder.fadd(builder.load(lanes.of(0, tail), align=8), lanes.everywhere(length))
        shorter, arc = (
            builder.fcmp_ordered("<", new, best),
            lanes.everywhere(builder.sext(arc, wide)),
        )
        then = (
            builder.add(k, wide(1)),
            builder.select(shorter, new, best),
            builder.select(shorter, arc, last),
        )
        for value, at_first, later in zip(changing, first, then, strict=True):
            value.add_incoming(at_first, entry)
            value.add_incoming(later, builder.block)
        builder.branch(test)

        builder.position_at_end(done)
        within = builder.fcmp_ordered("<", best, lanes.everywhere(radius))
        beyond = lanes.everywhere(ir.DoubleType()(math.inf))
        builder.store(builder.select(within, best, beyond), there, align=8)
        builder.store(builder.trunc(last, before.type), via, align=4)
        return lanes.any(within)

    kinds = distance, entering, tails, types.uint32, lengths, types.float64, arcs
    return types.boolean(*kinds), generate
