"""LU of a matrix that is assembled on the way, for a sample in each vector lane.

There is no pivoting: the leading blocks are the smaller reduced systems, which are definite or
balanced. Lanes never mix, so a sample's value does not depend on its batch.
"""

from functools import cache
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.rb.arithmetic import COMPLEX, REAL
from hpcmlmc_solvers.rb.tiles import tile_operations


@cache
def factoring(parts: int) -> Any:
    """Fill `lower` with L, `upper` with the transpose of U, and `inverses` with the reciprocals of
    the pivots. The last pivot is returned."""
    zero, _, minus_product, product, reciprocal = (COMPLEX if parts == 2 else REAL)[:5]
    get, put, assembled, updated = tile_operations(parts)

    @inlined
    def factor(
        tiles: Array, order: int, weights: Array, inverses: Array, lower: Array, upper: Array
    ) -> Any:
        d, start = zero(), 0
        for i in range(0, order, 2):
            for j in range(0, order, 2):
                rows, columns = i * order, j * order
                tile = assembled(tiles, start, weights)
                a, b, c, d = updated(tile, lower, rows, upper, columns, min(i, j))
                start += len(weights)
                if j < i:
                    first, second = get(inverses, j), get(inverses, j + 1)
                    corner = get(upper, columns + 2 * j + 1)
                    a, c = product(a, first), product(c, first)
                    put(lower, rows + 2 * j, a)
                    put(lower, rows + 2 * j + 1, c)
                    put(lower, rows + 2 * j + 2, product(minus_product(b, a, corner), second))
                    put(lower, rows + 2 * j + 3, product(minus_product(d, c, corner), second))
                    continue
                if j == i:
                    put(inverses, i, reciprocal(a))
                    put(lower, rows + 2 * i + 1, product(c, get(inverses, i)))
                corner = get(lower, rows + 2 * i + 1)
                d = minus_product(d, corner, b)
                put(upper, columns + 2 * i, a)
                put(upper, columns + 2 * i + 1, b)
                put(upper, columns + 2 * i + 2, minus_product(c, corner, a))
                put(upper, columns + 2 * i + 3, d)
                if j == i:
                    put(inverses, i + 1, reciprocal(d))
        return d

    return factor


@cache
def solving(parts: int) -> Any:
    """Overwrite a load with the solution: of A given (lower, upper), of Aᵀ given (upper, lower).
    `transposed` says which."""
    minus_product, product = (COMPLEX if parts == 2 else REAL)[2:4]
    get, put = tile_operations(parts)[:2]

    @inlined
    def divided(value: Any, inverses: Array, index: int, by_pivot: bool) -> Any:
        return product(value, get(inverses, index)) if by_pivot else value

    @inlined
    def solve(
        order: int, inverses: Array, first: Array, second: Array, transposed: bool, vector: Array
    ) -> None:
        for i in range(0, order, 2):
            rows, top, bottom = i * order, get(vector, i), get(vector, i + 1)
            for k in range(i):
                top = minus_product(top, get(first, rows + 2 * k), get(vector, k))
                bottom = minus_product(bottom, get(first, rows + 2 * k + 1), get(vector, k))
            top = divided(top, inverses, i, transposed)
            bottom = minus_product(bottom, get(first, rows + 2 * i + 1), top)
            put(vector, i, top)
            put(vector, i + 1, divided(bottom, inverses, i + 1, transposed))
        for i in range(order - 2, -1, -2):
            rows, bottom = i * order, divided(get(vector, i + 1), inverses, i + 1, not transposed)
            top = minus_product(get(vector, i), get(second, rows + 2 * i + 1), bottom)
            top = divided(top, inverses, i, not transposed)
            put(vector, i, top)
            put(vector, i + 1, bottom)
            for k in range(i):
                entry = minus_product(get(vector, k), get(second, rows + 2 * k), top)
                put(vector, k, minus_product(entry, get(second, rows + 2 * k + 1), bottom))

    return solve
