"""Lanes: several 64-bit numbers that compiled code treats as one, with the usual operators.

Each lane is computed exactly as a plain number would be, and a plain operand stands in every lane.
LLVM maps lanes to whatever vector registers the processor has, so they give the same results
everywhere. They serve where the compiler finds no vectors itself: to put independent runs side by
side, and to overlap the long chains of dependent instructions of several registers.

A `width`, the number of lanes, must be a constant.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_numba: Any = extending
_ALIGNMENT = 8  # bytes; arrays promise no more


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Define a function of compiled code by the instructions that it emits.

    `definition` gets the arguments' types, and returns a signature and a function that emits.
    """
    return _numba.intrinsic(prefer_literal=True)(definition)


class LanesType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Lanes({dtype}, {width})")


class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        vector = ir.VectorType(element, kind.width)
        super().__init__(manager, kind, vector)  # type: ignore[no-untyped-call]


_numba.register_model(LanesType)(_LanesModel)


def shaped_like(kind: Any, dtype: Any) -> Any:
    """The type `dtype`, in as many lanes as `kind` has, if it has any."""
    return LanesType(dtype, kind.width) if isinstance(kind, LanesType) else dtype


def _pack(builder: Any, elements: list[Any]) -> Any:
    vector = ir.Constant(ir.VectorType(elements[0].type, len(elements)), ir.Undefined)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, ir.IntType(32)(lane))
    return vector


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(order))(order))


def _broadcast(context: Any, builder: Any, source: Any, kind: LanesType, value: Any) -> Any:
    single = _pack(builder, [context.cast(builder, value, source, kind.dtype)])
    return _shuffle(builder, single, single, [0] * kind.width)


_numba.lower_cast(types.Number, LanesType)(_broadcast)


def _define(function: Callable[..., Any], **instructions: Callable[..., Any]) -> None:
    """Let a function of two numbers take lanes, with an instruction for each type of element."""

    def result_type(first: Any, second: Any) -> LanesType | None:
        kinds = {kind for kind in (first, second) if isinstance(kind, LanesType)}
        return kinds.pop() if len(kinds) == 1 else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        first = context.cast(builder, arguments[0], signature.args[0], kind)
        second = context.cast(builder, arguments[1], signature.args[1], kind)
        return instructions[kind.dtype.name](builder, first, second)

    _numba.type_callable(function)(lambda _: result_type)
    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        _numba.lower_builtin(function, *pair)(emit)


_emit = ir.IRBuilder
_define(operator.add, float64=_emit.fadd, int64=_emit.add, uint64=_emit.add)
_define(operator.sub, float64=_emit.fsub, int64=_emit.sub)
_define(operator.mul, float64=_emit.fmul, uint64=_emit.mul)
_define(operator.truediv, float64=_emit.fdiv)
_define(operator.and_, uint64=_emit.and_)
_define(operator.or_, uint64=_emit.or_)
_define(operator.xor, uint64=_emit.xor)
_define(operator.lshift, int64=_emit.shl, uint64=_emit.shl)
_define(operator.rshift, int64=_emit.ashr, uint64=_emit.lshr)


def _first_if(comparison: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *pair), *pair)

    return emit


@intrinsic
def greater(_: Any, first: Any, second: Any) -> Any:
    """The greater of two floats, or of each pair of lanes, in one instruction."""
    return first(first, first), _first_if(">")


@intrinsic
def lesser(_: Any, first: Any, second: Any) -> Any:
    """The lesser of two floats, or of each pair of lanes, in one instruction."""
    return first(first, first), _first_if("<")


@intrinsic
def either(_: Any, condition: Any, first: Any, second: Any) -> Any:
    """`first if condition else second`, of plain numbers, which the compiler makes no branch of."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return first(types.boolean, first, first), emit


@intrinsic
def counting(_: Any, width: Any) -> Any:
    """The unsigned numbers 0, 1, 2, and so on."""
    kind = LanesType(types.uint64, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(kind), list(range(kind.width)))

    return kind(width), emit


@intrinsic
def spread_like(_: Any, value: Any, other: Any) -> Any:
    """`value` in each of the lanes that `other` has, if it has any."""
    kind = shaped_like(other, value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, arguments[0], value, kind)

    return kind(value, other), emit


@intrinsic
def alternating(_: Any, first: Any, second: Any) -> Any:
    """Twice as many lanes, taken from `first` and `second` in turn."""
    order = [lane + offset for lane in range(first.width) for offset in (0, first.width)]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], arguments[1], order)

    return LanesType(first.dtype, len(order))(first, first), emit


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any, kind: LanesType) -> Any:
    """To the lanes that begin at the first two arguments, an array and a position in it."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    element = builder.gep(array.data, [arguments[1]])
    return builder.bitcast(element, context.get_value_type(kind).as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """`array[start : start + width]`, which must lie within a contiguous array."""
    kind = LanesType(array.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _pointer(context, builder, signature, arguments, kind)
        return builder.load(pointer, align=_ALIGNMENT)

    return (kind(array, types.intp, width), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature, arguments, lanes)
        builder.store(arguments[2], pointer, align=_ALIGNMENT)

    return (types.none(array, types.intp, lanes), emit) if array.layout == "C" else None


def _cells(context: Any, builder: Any, signature: Any, arguments: Any, width: int) -> list[Any]:
    """A pointer for each lane, from the first three arguments: a table, a row and a column."""
    kind, (_, first, column, _) = signature.args[0], arguments
    table = context.make_array(kind)(context, builder, arguments[0])
    last = builder.sub(builder.extract_value(table.shape, 0), first.type(1))
    pointers = []
    for lane in range(width):
        row = builder.add(first, first.type(lane))
        row = builder.select(builder.icmp_signed("<", row, last), row, last)
        pointers.append(cgutils.get_item_pointer(context, builder, kind, table, [row, column]))
    return pointers


@intrinsic
def load_column(_: Any, table: Any, first: Any, column: Any, width: Any) -> Any:
    """`table[first : first + width, column]`. Lanes beyond the last row repeat that row."""
    kind = LanesType(table.dtype, width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = _cells(context, builder, signature, arguments, kind.width)
        return _pack(builder, [builder.load(cell) for cell in cells])

    return kind(table, types.intp, types.intp, width), emit


@intrinsic
def store_column(_: Any, table: Any, first: Any, column: Any, lanes: Any) -> Any:
    """The reverse of `load_column`. Lanes beyond the last row must still repeat that row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for lane, cell in enumerate(_cells(context, builder, signature, arguments, lanes.width)):
            builder.store(builder.extract_element(arguments[3], ir.IntType(32)(lane)), cell)

    return types.none(table, types.intp, types.intp, lanes), emit
