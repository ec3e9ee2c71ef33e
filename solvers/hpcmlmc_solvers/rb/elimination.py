"""The reduced output as the last pivot of [[A, b], [-lᵀ, d]], for a sample in each vector lane.

Assembly and LU run together on 2 × 2 tiles that stay in registers. There is no pivoting: the
leading blocks of A are the smaller reduced systems, which are definite or balanced. Lanes never
mix, so a sample's value does not depend on its batch.
"""

from functools import cache
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined, kernel
from hpcmlmc_solvers.dg.lanes import WIDTH, empty_rows
from hpcmlmc_solvers.rb.arithmetic import COMPLEX, REAL
from hpcmlmc_solvers.rb.tiles import tile_operations, tiled


class Elimination:
    """`terms` are those of a `ReducedSystem`."""

    def __init__(self, terms: Array) -> None:
        count, order = terms.shape[:2]
        pad, tiles = order % 2, (order + 1) // 2
        matrices = np.zeros((count, 2 * tiles, 2 * tiles), terms.dtype)
        matrices[:, pad:, pad:] = np.roll(terms, -1, axis=(1, 2))
        matrices[:, -1, :-1] *= -1
        matrices[0, :pad, :pad] = 1  # θ₀ is 1
        self._tiles = tiled(matrices).view(float).ravel()
        parts = 2 if np.iscomplexobj(terms) else 1
        self._kernel, self._count, self._order = _eliminating(parts), count, 2 * tiles
        triangles = [empty_rows(parts * self._order**2) for _ in range(2)]
        self._work = empty_rows(count), empty_rows(parts * self._order), *triangles
        self.outputs(np.zeros((0, count)))

    def outputs(self, theta: Array) -> Array:
        """One output for each row of `theta`."""
        if theta.shape[1:] != (self._count,):
            raise ValueError(f"θ must have {self._count} columns, not the shape {theta.shape}")
        values = np.empty(len(theta))
        self._kernel(
            self._tiles, self._order, np.ascontiguousarray(theta, float), values, *self._work
        )
        return values


@cache
def _eliminating(parts: int) -> Any:
    """A number is a tuple of `parts` lanes. `lower` holds L, and `upper` the transpose of U; each
    keeps a pair of rows side by side, in the order in which a tile reads them."""
    zero, _, minus_product, product, reciprocal = (COMPLEX if parts == 2 else REAL)[:5]
    get, put, assembled, updated = tile_operations(parts)

    @inlined
    def last_pivot(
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

    @kernel
    def eliminate(
        tiles: Array,
        order: int,
        theta: Array,
        values: Array,
        weights: Array,
        inverses: Array,
        lower: Array,
        upper: Array,
    ) -> None:
        for first in range(0, len(theta), WIDTH):
            for slot in range(WIDTH):
                sample = min(first + slot, len(theta) - 1)
                for term in range(len(weights)):
                    weights[term, slot] = theta[sample, term]
            put(inverses, 0, last_pivot(tiles, order, weights, inverses, lower, upper))
            for slot in range(min(WIDTH, len(theta) - first)):
                values[first + slot] = inverses[0, slot]

    return eliminate
