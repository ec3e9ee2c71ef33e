"""The nodes of a curved triangle, in Gmsh's order, and the polynomials that interpolate them."""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from hpcmlmc.arrays import Array

HIGHEST_ORDER = 10
ORDERS = {(order + 1) * (order + 2) // 2: order for order in range(1, HIGHEST_ORDER + 1)}
"""The order of a triangle, by the number of its nodes."""


@cache
def lattice(order: int) -> Array:
    """Barycentric coordinates times `order`: the corners, each side in turn, and then the inside
    as a triangle of its own."""
    if order <= 0:
        return np.zeros((int(order == 0), 3), int)
    steps = np.arange(1, order)
    side = np.column_stack([order - steps, steps, 0 * steps])
    sides = [np.roll(side, turn, axis=1) for turn in range(3)]
    return np.vstack([order * np.eye(3, dtype=int), *sides, 1 + lattice(order - 3)])


def with_sorted_corners(cells: Array) -> Array:
    """The same triangles, with their nodes listed so that the corners increase."""
    nodes = lattice(ORDERS[cells.shape[1]])
    turns, turn_of = np.unique(np.argsort(cells[:, :3]), axis=0, return_inverse=True)
    places = np.array([(nodes[:, None] == nodes[:, turn]).all(2).argmax(1) for turn in turns])
    return np.take_along_axis(cells, places[turn_of.ravel()], axis=1)


def shape_functions(order: int, points: Array) -> tuple[Array, Array]:
    """Values (..., nodes) and gradients (..., nodes, 2) at points (..., 2) of the unit triangle.

    Each function is a product of one factor for each barycentric coordinate (Silvester, 1969).
    """
    factors = [Polynomial([1.0])]
    for step in range(order):
        factors.append(factors[-1] * Polynomial([-step, order]) / (step + 1))
    barycentric = np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)

    def at_nodes(polynomials: list[Polynomial]) -> Array:
        table = np.stack([polynomial(barycentric) for polynomial in polynomials], axis=-1)
        return np.moveaxis(table[..., np.arange(3), lattice(order)], -1, 0)

    (a, b, c), (da, db, dc) = at_nodes(factors), at_nodes([f.deriv() for f in factors])
    return a * b * c, np.stack([(a * db - da * b) * c, (a * dc - da * c) * b], axis=-1)
