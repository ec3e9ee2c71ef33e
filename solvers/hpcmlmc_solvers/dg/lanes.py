"""`Lanes`: a SIMD register of doubles, which compiled code treats as one number.

Physics written with + - * / and the functions below works on WIDTH elements at once, without
relying on the compiler to find the vectors. In memory a `Lanes` is a row of an array (rows, WIDTH).
None stands for a zero that is known when compiling: products with it vanish, and sums skip it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

from hpcmlmc.arrays import Array

Lanes = Any
Values = tuple[Lanes, ...]
intrinsic: Any = extending.intrinsic  # its type stubs count the typing context as an argument

WIDTH = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4
VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSE = ("contract",)


class _LanesType(types.Type):
    pass


LANES = _LanesType(f"lanes{WIDTH}")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def empty_rows(count: int) -> Array:
    """Zeroed rows that start on a cache line."""
    memory = np.zeros(count * WIDTH + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * WIDTH].reshape(count, WIDTH)


def add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=_FUSE)


def subtract(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b, flags=_FUSE)


def multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=_FUSE)


def as_vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The LLVM vector of a `Lanes`, or of a number repeated in every lane."""
    if kind == LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _llvm(name: str, result: Any = VECTOR) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(result, [VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, [value])

    return emit


def _lanewise(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pairs = zip(values, signature.args, strict=True)
    return [as_vector(context, builder, value, kind) for value, kind in pairs]


def _define_operator(function: Any, emit: Callable[..., Any], arity: int = 2) -> None:
    def result(*kinds: Any) -> Any:
        allowed = all(kind == LANES or isinstance(kind, types.Number) for kind in kinds)
        return LANES if allowed and LANES in kinds else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_lanewise(context, builder, signature, values))

    if arity == 1:
        type_callable(function)(lambda context: lambda a: result(a))
        lower_builtin(function, _LanesType)(lower)
    else:
        type_callable(function)(lambda context: lambda a, b: result(a, b))
        for pair in [(_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)]:
            lower_builtin(function, *pair)(lower)


def _define_with_zero(function: Any, vanishes: bool) -> None:
    def result(a: Any, b: Any) -> Any:
        if types.none in (a, b) and {a, b} <= {types.none, LANES}:
            return types.none if vanishes or a == b else LANES
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return values[signature.args.index(signature.return_type)]

    type_callable(function)(lambda context: lambda a, b: result(a, b))
    for pair in [(types.NoneType,) * 2, (_LanesType, types.NoneType), (types.NoneType, _LanesType)]:
        lower_builtin(function, *pair)(lower)


_define_with_zero(operator.add, vanishes=False)
_define_with_zero(operator.mul, vanishes=True)
_define_operator(operator.add, add)
_define_operator(operator.sub, subtract)
_define_operator(operator.mul, multiply)
_define_operator(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define_operator(operator.neg, lambda builder, a: builder.fneg(a, flags=_FUSE), arity=1)
_define_operator(abs, _llvm("fabs"), arity=1)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return LANES(LANES), lambda context, builder, signature, values: _llvm("sqrt")(builder, *values)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """a where a > b, otherwise b: a NaN in b is kept, one in a is dropped."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _lanewise(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return LANES(a, b), emit


@intrinsic
def if_positive(typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` where test > 0; `otherwise` elsewhere, NaN included."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, then, otherwise = _lanewise(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", test, VECTOR(None)), then, otherwise)

    return LANES(test, then, otherwise), emit


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """A number in every lane."""
    return LANES(number), lambda *arguments: _lanewise(*arguments)[0]


@intrinsic
def largest_lane(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _llvm("vector.reduce.fmax", ir.DoubleType())(builder, *values)

    return types.float64(LANES), emit
