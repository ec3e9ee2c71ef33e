"""The models' covariance, from nested groups: the cheaper a model, the more samples it has.

Each model is regressed on the cheaper ones, with every sample that has them all. The result is
positive definite by construction. Few samples get few regressors: a close fit to many would be
taken for a small residual, and fail on the next sample.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpcmlmc.arrays import Array

SAMPLES_FOR_A_REGRESSOR = 9
LEAST_RESIDUAL = 1e-10
"""Of a model's variance. Below it lies rounding."""


def covariance_of(samples: Sequence[Array], order: Array) -> Array:
    """Each of `samples` is (samples, k, components), of the first k models in `order`. The
    components are summed over."""
    covariance = np.zeros((len(order), len(order)))
    for last in range(len(order)):
        values = np.concatenate([own[:, : last + 1] for own in samples if own.shape[1] > last])
        slopes, residual = _regression(values)
        known = covariance[:last, :last] @ slopes
        covariance[last, :last] = covariance[:last, last] = known
        covariance[last, last] = known @ slopes + residual
    return covariance[np.ix_(np.argsort(order), np.argsort(order))]


def _regression(values: Array) -> tuple[Array, float]:
    """Of the last model on the others, added one at a time while that clearly helps: the slopes,
    and the variance that is left on fresh samples."""
    count, last = len(values), values.shape[1] - 1
    offsets = values - values[0]
    offsets = (offsets - offsets.mean(axis=0)).swapaxes(0, 1).reshape(last + 1, -1)
    gram = offsets @ offsets.T
    left, floors = gram.copy(), LEAST_RESIDUAL * np.diag(gram)
    chosen: list[int] = []
    chance = min(1.5 * math.log(count) / count, 0.5)
    while len(chosen) < min(last, max(count // SAMPLES_FOR_A_REGRESSOR, 1)):
        own = np.diag(left)[:last]
        gains = left[last, :last] / np.where(own > floors[:last], own, np.inf) * left[last, :last]
        best = int(np.argmax(gains))
        if gains[best] <= max(chance * left[last, last], floors[last]):
            break
        left = left - np.outer(left[best], left[best] / left[best, best])
        chosen.append(best)
    slopes = np.zeros(last)
    slopes[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, last])
    freedom = count - 1 - len(chosen)
    residual = max(left[last, last], floors[last]) / freedom * (1 + len(chosen) / freedom)
    some = values[:256, :, :16]
    # Models that agree on most samples, as indicators do, may differ on the next.
    if (some[:, :last] == some[:, last:]).all(axis=2).mean(axis=0).max(initial=0) > 0.5:
        residual += gram[last, last] / count**2
    return slopes, residual
