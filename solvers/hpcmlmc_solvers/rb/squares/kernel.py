"""s = Σ |f|² with f = l·u + d and A u = b, and its derivatives, for a sample in each vector lane.

With the adjoint A z = Σ f̄ l, the derivative by θ_q is 2 Re(Σ f̄ f_q + z·b_q - z·A_q u).
Lanes never mix, so a sample's value does not depend on its batch.
"""

from functools import cache
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined, kernel
from hpcmlmc_solvers.dg.lanes import WIDTH, spread
from hpcmlmc_solvers.dg.rows import load, store
from hpcmlmc_solvers.rb.arithmetic import COMPLEX, REAL
from hpcmlmc_solvers.rb.squares.factors import symmetric_factors
from hpcmlmc_solvers.rb.tiles import tile_operations


@inlined
def _row(array: Array, index: int) -> Any:
    return load(array, index, 1, 1)[0]


@inlined
def _add(array: Array, index: int, value: Any) -> None:
    store(array, index, 1, (_row(array, index) + value,))


@cache
def squares_kernel(parts: int) -> Any:
    """`loads` (terms, order) and `outputs` (terms, parts, 1 + order) have the opposite sign.
    `sums` holds s, and then its derivatives."""
    zero, _, minus_product, product, _, constant, conjugate = COMPLEX if parts == 2 else REAL
    get, put = tile_operations(parts)[:2]
    factor, solve = symmetric_factors(parts)

    @inlined
    def number(real: Any) -> Any:
        return (real, *zero()[1:])

    @inlined
    def observe(
        outputs: Array, shape: Any, weights: Array, u: Array, shares: Array, z: Array, sums: Array
    ) -> None:
        """Sum the squares. With `z`, also its load and the parts' own share of the derivatives."""
        order, _, terms, count = shape
        for part in range(count):
            negated = zero()
            for term in range(terms):
                start = (term * count + part) * (order + 1)
                share = minus_product(zero(), constant(outputs, start), number(spread(1.0)))
                for k in range(order):
                    share = minus_product(share, constant(outputs, start + 1 + k), get(u, k))
                put(shares, term, share)
                negated = minus_product(negated, share, number(_row(weights, term)))
            _add(sums, 0, product(negated, conjugate(negated))[0])
            for term in range(terms if len(z) else 0):
                _add(sums, 1 + term, -2.0 * product(conjugate(negated), get(shares, term))[0])
                start = (term * count + part) * (order + 1) + 1
                scale = product(conjugate(negated), number(-_row(weights, term)))
                for k in range(order):
                    put(z, k, minus_product(get(z, k), constant(outputs, start + k), scale))

    @inlined
    def paired(z: Array, u: Array, i: int, j: int) -> Any:
        """-(z_i u_j + z_j u_i), since a tile stands for its mirror image too."""
        return minus_product(minus_product(zero(), get(z, i), get(u, j)), get(z, j), get(u, i))

    @inlined
    def differentiate(tables: Any, shape: Any, u: Array, z: Array, sums: Array) -> None:
        tiles, loads, order, start = tables[0], tables[1], shape[0], 0
        for term in range(shape[1]):
            for k in range(order):
                _add(
                    sums, 1 + term, -2.0 * product(constant(loads, term * order + k), get(z, k))[0]
                )
        for i in range(0, order, 2):
            for j in range(0, i + 2, 2):
                a, b = paired(z, u, i, j), paired(z, u, i, j + 1)
                c, d = paired(z, u, i + 1, j), paired(z, u, i + 1, j + 1)
                for term in range(1, len(sums)):
                    total = minus_product(zero(), constant(tiles, start), a)
                    total = minus_product(total, constant(tiles, start + 1), b)
                    total = minus_product(total, constant(tiles, start + 2), c)
                    total = minus_product(total, constant(tiles, start + 3), d)
                    _add(sums, term, (-1.0 if i == j else -2.0) * total[0])
                    start += 4

    @kernel
    def evaluate(tables: Any, shape: Any, theta: Array, results: Array, work: Any) -> None:
        """`results` has a column for s and, if they are wanted, one for each derivative."""
        tiles, loads, outputs = tables
        weights, sums, lower, scaled, inverses, u, z, shares = work
        order, z = shape[0], z if results.shape[1] > 1 else z[:0]
        for first in range(0, len(theta), WIDTH):
            for slot in range(WIDTH):
                for term in range(len(weights)):
                    weights[term, slot] = theta[min(first + slot, len(theta) - 1), term]
            factor(tiles, order, weights, lower, inverses, scaled)
            for k in range(order):
                entry = zero()
                for term in range(shape[1]):
                    weight = number(_row(weights, term))
                    entry = minus_product(entry, constant(loads, term * order + k), weight)
                put(u, k, entry)
            solve(order, lower, inverses, u)
            sums.fill(0.0)
            z.fill(0.0)
            observe(outputs, shape, weights, u, shares, z, sums)
            if len(z):
                solve(order, lower, inverses, z)
                differentiate(tables, shape, u, z, sums)
            for slot in range(min(WIDTH, len(theta) - first)):
                for column in range(results.shape[1]):
                    results[first + slot, column] = sums[column, slot]

    return evaluate
