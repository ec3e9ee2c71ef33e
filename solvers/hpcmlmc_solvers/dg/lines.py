"""Small constant matrices, applied to a line of nodes without a loop."""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.lanes import LANES, VECTOR, WIDTH, add, intrinsic, multiply, subtract


def line_operator(matrix: Array) -> Any:
    """The compiled function `line -> matrix @ line` on tuples of `Lanes`.

    The nodes are symmetric, so mirroring both axes of the matrix changes at most its sign. Acting
    on the line's even and odd parts then halves the multiplications.
    """
    rows, columns = matrix.shape
    mirrored = matrix[::-1, ::-1]
    symmetric = bool(np.allclose(matrix, mirrored))
    if not symmetric and not np.allclose(matrix, -mirrored):
        raise ValueError("the matrix is neither symmetric nor antisymmetric about its centre")
    half = columns // 2
    on_even = ((matrix + matrix[:, ::-1]) / 2)[:, : columns - half]
    on_odd = ((matrix - matrix[:, ::-1]) / 2)[:, :half]

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        line = cgutils.unpack_tuple(builder, values[0])
        evens = [add(builder, line[k], line[-1 - k]) for k in range(half)]
        evens += line[half : columns - half]
        odds = [subtract(builder, line[k], line[-1 - k]) for k in range(half)]
        result = [None] * rows
        for k in range((rows + 1) // 2):
            even, odd = _dot(builder, on_even[k], evens), _dot(builder, on_odd[k], odds)
            if k == rows - 1 - k:
                result[k] = even if symmetric else odd
            else:
                result[k] = add(builder, even, odd)
                result[-1 - k] = subtract(builder, *((even, odd) if symmetric else (odd, even)))
        return cgutils.pack_array(builder, result)

    @intrinsic
    def apply(typing: Any, line: Any) -> Any:
        return types.UniTuple(LANES, rows)(types.UniTuple(LANES, columns)), emit

    return apply


def _dot(builder: Any, coefficients: Array, vectors: list[Any]) -> Any:
    pairs = zip(coefficients.tolist(), vectors, strict=True)
    terms = (multiply(builder, VECTOR([number] * WIDTH), vector) for number, vector in pairs)
    return reduce(lambda total, term: add(builder, total, term), terms)


@intrinsic
def rolled(typing: Any, count: Any) -> Any:
    """`count`, hidden from the optimiser so that it does not unroll a loop of that length."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        return builder.asm(kind, "", "=r,0", values, side_effect=False)

    return types.intp(types.intp), emit
