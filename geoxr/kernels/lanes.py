"""A vector of `WIDTH` doubles as a numba type, so that one pass solves that many systems.

LLVM lowers it to whatever vector instructions the processor has. Every lane does the same
arithmetic as a lone system would, so a result never depends on what shares its vector.
Apart from `aligned`, these functions exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from geoxr.arrays import FloatArray

WIDTH = 8

Lanes = Any
# The decorator drops a function's first parameter, which type checkers cannot follow.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Lanes]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _Lanes()


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def aligned(slots: int) -> FloatArray:
    """Room for that many vectors, none of which straddles two cache lines."""
    memory = np.zeros((slots + 1) * WIDTH)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + slots * WIDTH].reshape(slots, WIDTH)


def _data(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    assert signature.args[0].layout == "C", "Vectors are read from contiguous arrays only."
    return context.make_array(signature.args[0])(context, builder, args[0]).data


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = _data(context, builder, signature, args)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _pack(builder: Any, numbers: list[Any]) -> Any:
    lanes = ir.Constant(ir.VectorType(numbers[0].type, WIDTH), None)
    for lane, number in enumerate(numbers):
        lanes = builder.insert_element(lanes, number, ir.IntType(32)(lane))
    return lanes


def _load_each(builder: Any, addresses: list[Any]) -> Any:
    """Single loads are faster than the gather instruction on many processors."""
    return _pack(builder, [builder.load(address) for address in addresses])


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, args)


@intrinsic
def load(_: Any, array: Any, slot: Any) -> Any:
    """``array[slot]``, for a contiguous array of shape (slots, WIDTH)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, slot: Any, lanes: Any) -> Any:
    """``array[slot] = lanes``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _LANES), emit


@intrinsic
def load_indices(_: Any, array: Any, start: Any) -> Any:
    """``array[start:][:WIDTH]`` of a contiguous array of integers, as a tuple in registers."""
    kind = types.UniTuple(types.intp, WIDTH)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(_data(context, builder, signature, args), [args[1]])
        each = (builder.load(builder.gep(first, [args[1].type(lane)])) for lane in range(WIDTH))
        wide = [context.cast(builder, index, array.dtype, types.intp) for index in each]
        return context.make_tuple(builder, kind, wide)

    return kind(array, types.intp), emit


@intrinsic
def rises_by(_: Any, array: Any, start: Any, rise: Any) -> Any:
    """Whether each of ``array[start:][:WIDTH]``, of 32 bits, is `rise` more than the one before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.VectorType(ir.IntType(32), WIDTH)
        first = builder.gep(_data(context, builder, signature, args), [args[1]])
        found = builder.load(builder.bitcast(first, kind.as_pointer()), align=4)
        lowest = _pack(builder, [builder.load(first)] * WIDTH)
        rise = builder.trunc(args[2], kind.element)
        steps = builder.mul(_pack(builder, [rise] * WIDTH), ir.Constant(kind, list(range(WIDTH))))
        apart = builder.icmp_unsigned("!=", found, builder.add(lowest, steps))
        return cgutils.is_null(builder, builder.bitcast(apart, ir.IntType(WIDTH)))

    return types.boolean(array, types.intp, types.intp), emit


@intrinsic
def gather(_: Any, array: Any, indices: Any, offsets: Any) -> Any:
    """``array[indices + offsets]``, for a flat array and two results of `load_indices`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = _data(context, builder, signature, args)
        both = zip(*(cgutils.unpack_tuple(builder, each) for each in args[1:]), strict=True)
        return _load_each(builder, [builder.gep(builder.gep(data, [i]), [j]) for i, j in both])

    return _LANES(array, indices, offsets), emit


@intrinsic
def gather_coordinate(_: Any, points: Any, rows: Any, axis: Any) -> Any:
    """``points[rows, axis]``, for a contiguous array (n, 3) and a result of `load_indices`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.gep(_data(context, builder, signature, args), [args[2]])
        starts = [builder.mul(row, row.type(3)) for row in cgutils.unpack_tuple(builder, args[1])]
        return _load_each(builder, [builder.gep(first, [start]) for start in starts])

    return _LANES(points, rows, types.intp), emit


@intrinsic
def add_to_rows(_: Any, table: Any, rows: Any, a: Any, b: Any) -> Any:
    """Add (1, a, b, 0) of each lane to ``table[row, lane % 4]``, in a table (n, 4, 4).

    Neighbouring lanes often name one row. With a place each, none waits for the last one's sum.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entry, index = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)
        entries = builder.bitcast(_data(context, builder, signature, args), entry.as_pointer())
        for lane, row in enumerate(cgutils.unpack_tuple(builder, args[1])):
            terms = ir.Constant(entry, [1.0, 0.0, 0.0, 0.0])
            for place, lanes in enumerate(args[2:], 1):
                number = builder.extract_element(lanes, index(lane))
                terms = builder.insert_element(terms, number, index(place))
            at = builder.add(builder.mul(row, row.type(4)), row.type(lane % 4))
            address = builder.gep(entries, [at])
            builder.store(builder.fadd(builder.load(address, align=8), terms), address, align=8)

    return types.void(table, rows, _LANES, _LANES), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pack(builder, [args[0]] * WIDTH)

    return _LANES(types.float64), emit


@intrinsic
def less_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    """``total − a·b``, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "fmuladd", builder.fneg(args[1]), args[2], args[0])

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    """The square root."""
    return _LANES(_LANES), lambda context, builder, signature, args: _call(builder, "sqrt", *args)


@intrinsic
def magnitude(_: Any, lanes: Any) -> Any:
    """The absolute value."""
    return _LANES(_LANES), lambda context, builder, signature, args: _call(builder, "fabs", *args)


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """``np.where(a > b, then, otherwise)``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return _LANES(_LANES, _LANES, _LANES, _LANES), emit


@intrinsic
def at_most(_: Any, a: Any, b: Any) -> Any:
    """An integer with a bit for each lane, set where a ≤ b."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *args), ir.IntType(WIDTH))
        return builder.zext(bits, context.get_value_type(types.intp))

    return types.intp(_LANES, _LANES), emit


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return types.intp(types.intp), lambda context, builder, signature, args: builder.ctpop(*args)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.intp(types.intp), emit


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return _LANES(_LANES, _LANES), emit

    @extending.overload(operation)
    def choose(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if a == _LANES and b == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
