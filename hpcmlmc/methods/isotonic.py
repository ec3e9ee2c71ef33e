"""Isotonic regression. SciPy has it, but importing that would take a fifth of a short campaign."""

import numpy as np

from hpcmlmc.arrays import Array


def nearest_rising(values: Array, weights: Array) -> Array:
    """In weighted least squares, by pooling neighbours that are out of order."""
    pools: list[tuple[float, float, int]] = []
    for mean, weight in zip(values.tolist(), weights.tolist(), strict=True):
        size = 1
        while pools and pools[-1][0] > mean:
            before, its_weight, its_size = pools.pop()
            weight, size = weight + its_weight, size + its_size
            mean += (before - mean) * its_weight / weight
        pools.append((mean, weight, size))
    means, _, sizes = zip(*pools, strict=True)
    return np.repeat(means, sizes)
