"""The reduced output as the last pivot of [[A, b], [-lᵀ, d]], with a sample in each lane."""

from functools import cache
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import kernel
from hpcmlmc_solvers.dg.lanes import WIDTH, empty_rows
from hpcmlmc_solvers.rb.factors import factoring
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
    put, factor = tile_operations(parts)[1], factoring(parts)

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
            put(inverses, 0, factor(tiles, order, weights, inverses, lower, upper))
            for slot in range(min(WIDTH, len(theta) - first)):
                values[first + slot] = inverses[0, slot]

    return eliminate
