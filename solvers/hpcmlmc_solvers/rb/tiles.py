"""Matrices with a sample in each vector lane, in 2 × 2 tiles that stay in registers."""

from functools import cache
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.rows import load, store
from hpcmlmc_solvers.rb.arithmetic import COMPLEX, REAL


def tiled(matrices: Array) -> Array:
    """From (terms, 2 n, 2 n) to (n, n, terms, 2, 2), the order in which `assembled` reads."""
    count, half = len(matrices), matrices.shape[1] // 2
    return np.ascontiguousarray(matrices.reshape(count, half, 2, half, 2).transpose(1, 3, 0, 2, 4))


@cache
def tile_operations(parts: int) -> tuple[Any, ...]:
    """A number is a tuple of `parts` lanes. A factor keeps each pair of rows side by side."""
    zero, plus_term, minus_product = (COMPLEX if parts == 2 else REAL)[:3]

    @inlined
    def get(array: Array, index: int) -> Any:
        return load(array, parts * index, parts, 1)

    @inlined
    def put(array: Array, index: int, value: Any) -> None:
        store(array, parts * index, 1, value)

    @inlined
    def assembled(tiles: Array, start: int, weights: Array) -> Any:
        a = b = c = d = zero()
        for term in range(len(weights)):
            weight, at = load(weights, term, 1, 1)[0], np.uint64(parts * 4 * (start + term))
            a = plus_term(a, weight, tiles, at, 0)
            b = plus_term(b, weight, tiles, at, 1)
            c = plus_term(c, weight, tiles, at, 2)
            d = plus_term(d, weight, tiles, at, 3)
        return a, b, c, d

    @inlined
    def updated(tile: Any, lower: Array, rows: int, upper: Array, columns: int, depth: int) -> Any:
        a, b, c, d = tile
        for k in range(depth):
            top, bottom = get(lower, rows + 2 * k), get(lower, rows + 2 * k + 1)
            left = get(upper, columns + 2 * k)
            a, c = minus_product(a, top, left), minus_product(c, bottom, left)
            right = get(upper, columns + 2 * k + 1)
            b, d = minus_product(b, top, right), minus_product(d, bottom, right)
        return a, b, c, d

    return get, put, assembled, updated
