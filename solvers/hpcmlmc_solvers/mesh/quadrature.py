"""Gauss rules on the unit simplex."""

import numpy as np
from scipy.special import roots_jacobi

from hpcmlmc.arrays import Array


def gauss_rule(dimension: int, count: int) -> tuple[Array, Array]:
    """Points (n, dimension) and positive weights, exact to degree 2 `count` - 1.

    The simplex is a cone over the one of a dimension less (Stroud's conical product).
    """
    if dimension == 0:
        return np.zeros((1, 0)), np.ones(1)
    base, base_weights = gauss_rule(dimension - 1, count)
    roots, weights = roots_jacobi(count, dimension - 1, 0)
    heights = np.repeat((roots + 1) / 2, len(base))[:, None]
    points = np.hstack([np.tile(base, (count, 1)) * (1 - heights), heights])
    return points, np.outer(weights / 2**dimension, base_weights).ravel()
