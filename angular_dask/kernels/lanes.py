"""Eight doubles as one Numba value, for loops that LLVM will not vectorize by itself.

These are LLVM's portable vector operations: they become AVX, NEON or scalar code as the
processor allows. `Lanes` support + - * /, and < > <= give a `Mask`, which supports & and |.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    """Numba's name for an LLVM vector."""


Lanes = _Vector("Lanes")
Mask = _Vector("Mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _DOUBLES if vector == Lanes else _FLAGS)


def _emitting(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    return signature, lambda context, builder, _, values: emit(builder, *values)


def _vector_at(builder: Any, start: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(start, [offset]), _DOUBLES.as_pointer())


@intrinsic
def address(_: Any, array: Any) -> Any:
    """A pointer to a contiguous array, which the caller keeps alive. It skips index checks."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def load(_: Any, start: Any, offset: Any) -> Any:
    return _emitting(
        Lanes(start, types.intp), lambda b, at, step: b.load(_vector_at(b, at, step), align=8)
    )


@intrinsic
def store(_: Any, start: Any, offset: Any, lanes: Any) -> Any:
    def emit(builder: Any, at: Any, step: Any, value: Any) -> None:
        builder.store(value, _vector_at(builder, at, step), align=8)

    return _emitting(types.void(start, types.intp, Lanes), emit)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(builder: Any, value: Any) -> Any:
        first = builder.insert_element(_DOUBLES(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _emitting(Lanes(types.float64), emit)


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, rounded alike for lanes and for single numbers."""

    def emit(builder: Any, *values: Any) -> Any:
        name = "llvm.fmuladd." + (f"v{WIDTH}f64" if left == Lanes else "f64")
        shape = ir.FunctionType(values[0].type, [values[0].type] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return _emitting(left(left, left, left), emit)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return _emitting(Lanes(Mask, Lanes, Lanes), lambda b, *values: b.select(*values))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return _emitting(Lanes(Lanes, Lanes), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    return _emitting(Lanes(Lanes, Lanes), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an integer, with lane 0 as its lowest bit."""
    return _emitting(
        types.int64(Mask), lambda b, m: b.zext(b.bitcast(m, ir.IntType(WIDTH)), ir.IntType(64))
    )


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""
    return _emitting(types.int64(types.int64), lambda b, w: b.cttz(w, ir.IntType(1)(1)))


def _define(symbol: Any, operand: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return _emitting(result(operand, operand), emit)

    @overload(symbol, strict=False, jit_options={"forceinline": True})
    def _resolve(left: Any, right: Any) -> Any:
        return (lambda left, right: apply(left, right)) if left == right == operand else None


_define(operator.add, Lanes, Lanes, lambda b, x, y: b.fadd(x, y))
_define(operator.sub, Lanes, Lanes, lambda b, x, y: b.fsub(x, y))
_define(operator.mul, Lanes, Lanes, lambda b, x, y: b.fmul(x, y))
_define(operator.truediv, Lanes, Lanes, lambda b, x, y: b.fdiv(x, y))
_define(operator.lt, Lanes, Mask, lambda b, x, y: b.fcmp_ordered("<", x, y))
_define(operator.gt, Lanes, Mask, lambda b, x, y: b.fcmp_ordered(">", x, y))
_define(operator.le, Lanes, Mask, lambda b, x, y: b.fcmp_ordered("<=", x, y))
_define(operator.and_, Mask, Mask, lambda b, x, y: b.and_(x, y))
_define(operator.or_, Mask, Mask, lambda b, x, y: b.or_(x, y))
