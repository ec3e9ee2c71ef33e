"""The cheapest counts with which every entry meets its budget."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.allocation import LARGEST_COUNT

MOST_STEPS = 200
NEAR = 1.01


def cheapest_counts(
    variances: Array, jumps: Array, terms: Array, costs: Array, least: Array
) -> Array:
    """Minimise Σ cost n over n ≥ `least`, with Σ (V/n + J/n²) ≤ 1 for every entry, to about 1%.

    The first three arrays are (shares, entries); `terms` says whose count each share has. Each
    entry has a Lagrange multiplier, which is raised while the entry is above its budget.
    """

    def loads(counts: Array) -> Array:
        return np.sum((variances + jumps / counts[terms]) / counts[terms], axis=0)

    def pull(shares: Array) -> Array:
        return np.bincount(terms.ravel(), (multipliers * shares).ravel(), len(costs)) / costs

    is_over = loads(least) > 1
    if not is_over.any():
        return least
    variances, jumps, terms = variances[:, is_over], jumps[:, is_over], terms[:, is_over]
    multipliers = np.sqrt((variances + np.sqrt(jumps)) * costs[terms]).sum(axis=0) ** 2
    multipliers /= len(multipliers)
    best = np.full(len(costs), LARGEST_COUNT)
    for _ in range(MOST_STEPS):
        first, second = pull(variances), 2 * pull(jumps)
        counts = np.sqrt(first) + np.cbrt(second)
        for _ in range(3):  # n³ = first n + second
            counts = np.sqrt(first + second / np.maximum(counts, 1e-9))
        counts = np.clip(counts, least, LARGEST_COUNT)
        load = loads(counts)
        lower_bound = counts @ costs + multipliers @ (load - 1)
        if load.max() < NEAR and (counts > least).any() and counts @ costs < NEAR * lower_bound:
            return counts
        best = min(best, counts * max(load.max(), 1), key=costs.__matmul__)
        multipliers *= np.clip(load, 0.3, 10) ** 2
    return np.minimum(best, LARGEST_COUNT)
