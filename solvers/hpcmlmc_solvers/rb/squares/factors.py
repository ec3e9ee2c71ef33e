"""L D Lᵀ of a symmetric matrix that is assembled on the way, for a sample in each vector lane.

There is no pivoting: the leading blocks are the smaller Galerkin systems.
"""

from functools import cache
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.rb.arithmetic import COMPLEX, REAL
from hpcmlmc_solvers.rb.tiles import tile_operations


@inlined
def _start(row: int) -> int:
    """Where the pair of rows that begins at `row` stands in L."""
    return row * (row + 2) // 2


@cache
def symmetric_factors(parts: int) -> tuple[Any, Any]:
    """`tiles` are those on and below the diagonal. `lower` holds L, and `inverses` D⁻¹."""
    minus_product, product, reciprocal = (COMPLEX if parts == 2 else REAL)[2:5]
    get, put, assembled, updated = tile_operations(parts)

    @inlined
    def factor(
        tiles: Array, order: int, weights: Array, lower: Array, inverses: Array, scaled: Array
    ) -> None:
        """`scaled` holds the present two rows of L D."""
        start = 0
        for i in range(0, order, 2):
            rows = _start(i)
            for j in range(0, i + 2, 2):
                columns = _start(j)
                a, b, c, d = updated(assembled(tiles, start, weights), scaled, 0, lower, columns, j)
                start += len(weights)
                if j == i:
                    put(inverses, i, reciprocal(a))
                    corner = product(c, get(inverses, i))
                    put(lower, rows + 2 * i + 1, corner)
                    put(inverses, i + 1, reciprocal(minus_product(d, corner, c)))
                    continue
                corner = get(lower, columns + 2 * j + 1)
                b, d = minus_product(b, a, corner), minus_product(d, c, corner)
                for place, entry in enumerate((a, c, b, d)):
                    put(scaled, 2 * j + place, entry)
                    put(lower, rows + 2 * j + place, product(entry, get(inverses, j + place // 2)))

    @inlined
    def solve(order: int, lower: Array, inverses: Array, vector: Array) -> None:
        """Overwrite a load with the solution."""
        for i in range(0, order, 2):
            rows, top, bottom = _start(i), get(vector, i), get(vector, i + 1)
            for k in range(i):
                top = minus_product(top, get(lower, rows + 2 * k), get(vector, k))
                bottom = minus_product(bottom, get(lower, rows + 2 * k + 1), get(vector, k))
            put(vector, i, top)
            put(vector, i + 1, minus_product(bottom, get(lower, rows + 2 * i + 1), top))
        for i in range(order):
            put(vector, i, product(get(vector, i), get(inverses, i)))
        for i in range(order - 2, -1, -2):
            rows, bottom = _start(i), get(vector, i + 1)
            top = minus_product(get(vector, i), get(lower, rows + 2 * i + 1), bottom)
            put(vector, i, top)
            for k in range(i):
                entry = minus_product(get(vector, k), get(lower, rows + 2 * k), top)
                put(vector, k, minus_product(entry, get(lower, rows + 2 * k + 1), bottom))

    return factor, solve
