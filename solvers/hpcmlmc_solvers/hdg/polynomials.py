"""Orthonormal polynomials on the unit simplex."""

import numpy as np
from scipy.special import eval_jacobi

from hpcmlmc.arrays import Array


def orthonormal_basis(degree: int, points: Array) -> tuple[Array, Array]:
    """Values (points, functions) and gradients (dimension, points, functions).

    Legendre's polynomials on the interval, and Dubiner's (J. Sci. Comput. 6, 1991) on the triangle.
    """
    count, dimension = points.shape
    if dimension == 0:
        return np.ones((count, 1)), np.zeros((0, count, 1))
    # A jet holds a function's value, then its derivatives along x and y.
    height = points[:, 1] if dimension == 2 else np.zeros(count)
    one, zero = np.ones(count), np.zeros(count)
    across = np.array([2 * points[:, 0] + height - 1, 2 * one, one])
    width_squared = np.array([(1 - height) ** 2, zero, 2 * (height - 1)])
    legendre = [np.array([one, zero, zero]), across]
    for i in range(1, degree):
        following = (2 * i + 1) * _times(across, legendre[i])
        legendre.append((following - i * _times(width_squared, legendre[i - 1])) / (i + 1))
    if dimension == 1:
        jets = [np.sqrt(2 * i + 1) * legendre[i] for i in range(degree + 1)]
    else:
        jets = [
            np.sqrt((4 * i + 2) * (i + j + 1)) * _times(legendre[i], _jacobi(j, 2 * i + 1, height))
            for i in range(degree + 1)
            for j in range(degree + 1 - i)
        ]
    stacked = np.stack(jets, axis=-1)
    return stacked[0], stacked[1 : 1 + dimension]


def _times(first: Array, second: Array) -> Array:
    return np.vstack([first[0] * second[0], first[0] * second[1:] + first[1:] * second[0]])


def _jacobi(degree: int, alpha: int, height: Array) -> Array:
    t, zero = 2 * height - 1, np.zeros_like(height)
    slope = (degree + alpha + 1) * eval_jacobi(degree - 1, alpha + 1, 1, t) if degree else zero
    return np.array([eval_jacobi(degree, alpha, 0, t), zero, slope])
