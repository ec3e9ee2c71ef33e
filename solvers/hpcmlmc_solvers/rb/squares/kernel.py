"""s = Σ |f|² with f = l·u + d and A u = b, and its derivatives, for a sample in each vector lane.

With the adjoint Aᵀ z = Σ f̄ l, the derivative by θ_q is 2 Re(Σ f̄ f_q + z·b_q - z·A_q u).
"""

from functools import cache
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined, kernel
from hpcmlmc_solvers.dg.lanes import WIDTH, spread
from hpcmlmc_solvers.dg.rows import load, store
from hpcmlmc_solvers.rb.arithmetic import COMPLEX, REAL
from hpcmlmc_solvers.rb.factors import factoring, solving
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
    factor, solve = factoring(parts), solving(parts)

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
    def differentiate(tables: Any, shape: Any, u: Array, z: Array, sums: Array) -> None:
        tiles, loads, order, start = tables[0], tables[1], shape[0], 0
        for term in range(shape[1]):
            for k in range(order):
                _add(
                    sums, 1 + term, -2.0 * product(constant(loads, term * order + k), get(z, k))[0]
                )
        for i in range(0, order, 2):
            top, bottom = get(z, i), get(z, i + 1)
            for j in range(0, order, 2):
                a, b = product(top, get(u, j)), product(top, get(u, j + 1))
                c, d = product(bottom, get(u, j)), product(bottom, get(u, j + 1))
                for term in range(1, len(sums)):
                    total = minus_product(zero(), constant(tiles, start), a)
                    total = minus_product(total, constant(tiles, start + 1), b)
                    total = minus_product(total, constant(tiles, start + 2), c)
                    total = minus_product(total, constant(tiles, start + 3), d)
                    _add(sums, term, 2.0 * total[0])
                    start += 4

    @kernel
    def evaluate(tables: Any, shape: Any, theta: Array, results: Array, work: Any) -> None:
        """`results` has a column for s and, if they are wanted, one for each derivative."""
        tiles, loads, outputs = tables
        weights, sums, lower, upper, inverses, u, z, shares = work
        order, z = shape[0], z if results.shape[1] > 1 else z[:0]
        for first in range(0, len(theta), WIDTH):
            for slot in range(WIDTH):
                for term in range(len(weights)):
                    weights[term, slot] = theta[min(first + slot, len(theta) - 1), term]
            factor(tiles, order, weights, inverses, lower, upper)
            for k in range(order):
                entry = zero()
                for term in range(shape[1]):
                    weight = number(_row(weights, term))
                    entry = minus_product(entry, constant(loads, term * order + k), weight)
                put(u, k, entry)
            solve(order, inverses, lower, upper, False, u)
            sums.fill(0.0)
            z.fill(0.0)
            observe(outputs, shape, weights, u, shares, z, sums)
            if len(z):
                solve(order, inverses, upper, lower, True, z)
                differentiate(tables, shape, u, z, sums)
            for slot in range(min(WIDTH, len(theta) - first)):
                for column in range(results.shape[1]):
                    results[first + slot, column] = sums[column, slot]

    return evaluate
