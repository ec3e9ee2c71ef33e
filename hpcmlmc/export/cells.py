"""Cells between a field's points. A grid has none, but pictures need them."""

import math

import numpy as np
from scipy.spatial import Delaunay, QhullError

from hpcmlmc.arrays import Array
from hpcmlmc.fields import Grid

MOST_POINTS = {2: 2_000_000, 3: 200_000}
"""By dimension: beyond this a triangulation takes minutes."""
WIDEST_CELL = 4.0
"""In units of the spacing that a cell's weights imply. Wider cells span a hole or a bay."""


def is_curve(points: Array) -> bool:
    return len(np.flatnonzero(np.ptp(points, axis=0))) <= 1


def lattice(points: Array) -> Array | None:
    """The points' numbers in an array with an axis for each coordinate, if they are a tensor
    grid."""
    axes = [np.unique(column, return_inverse=True) for column in points.T]
    shape = tuple(len(values) for values, _ in axes)
    if math.prod(shape) != len(points):
        return None
    numbers = np.full(shape, -1)
    numbers[tuple(places for _, places in axes)] = np.arange(len(points))
    return numbers if numbers.min() >= 0 else None


def simplices(grid: Grid) -> Array:
    """Delaunay triangles or tetrahedra, but none across a hole; empty if there are none."""
    points, dimension = grid.points, grid.points.shape[1]
    none = np.zeros((0, dimension + 1), int)
    if len(points) > MOST_POINTS.get(dimension, 0):
        return none
    try:
        cells = Delaunay(points).simplices
    except QhullError:
        return none
    corners = points[cells]
    widths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    spacings = np.abs(grid.weights[cells]).max(axis=1) ** (1 / dimension)
    with np.errstate(all="ignore"):  # the weights' scale is the user's own choice
        ratios = np.nan_to_num(widths / spacings, posinf=0.0)
    return cells[ratios <= WIDEST_CELL * np.median(ratios)]


def cells(grid: Grid) -> tuple[str, Array]:
    """The kind of cell, by meshio's name, and each one's points."""
    points = grid.points[:, np.ptp(grid.points, axis=0) > 0]
    dimension = points.shape[1]
    if dimension == 1:
        order = np.argsort(points[:, 0], kind="stable")
        return "line", np.stack([order[:-1], order[1:]], axis=1)
    if dimension and (numbers := lattice(points)) is not None:
        low, high = slice(None, -1), slice(1, None)
        around: list[tuple[slice, ...]] = [(low, low), (high, low), (high, high), (low, high)]
        if dimension == 3:
            around = [(*corner, layer) for layer in (low, high) for corner in around]
        corners = np.stack([numbers[corner].ravel() for corner in around], axis=1)
        return "quad" if dimension == 2 else "hexahedron", corners
    if dimension and len(found := simplices(Grid(points, grid.weights))):
        return "triangle" if dimension == 2 else "tetra", found
    return "vertex", np.arange(len(points))[:, None]
