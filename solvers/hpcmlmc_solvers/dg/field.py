"""DG solutions on nested meshes of the square (-1, 1)², as fields that are compared exactly."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from hpcmlmc import Field, Grid
from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.mesh import axis_points


class SquareField(Field):
    """A level of (cells a side, degree p) has 2p + 1 Gauss points per cell and direction.

    Together they form one tensor grid, numbered along x first.
    """

    def __init__(self, resolutions: Sequence[tuple[int, int]]) -> None:
        self._resolutions = resolutions

    def grid(self, level: int) -> Grid:
        cells, degree = self._resolutions[level]
        basis = gauss_basis(2 * degree)
        axis, weights = axis_points(cells, basis.nodes), np.tile(basis.weights / cells, cells)
        points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        return Grid(points, np.outer(weights, weights).ravel())

    def transfer(self, values: Array, source: int, target: int) -> Array:
        if target < source:
            raise ValueError(f"level {target} is coarser than level {source}")
        if target == source:
            return values
        (cells, degree), (fine_cells, fine_degree) = (
            self._resolutions[k] for k in (source, target)
        )
        return _resample(values, cells, _matrix(2 * degree, fine_cells // cells, 2 * fine_degree))

    def from_nodes(self, values: Array, level: int) -> Array:
        """The field of one variable (elements, η, ξ) on the mesh `periodic_square`."""
        cells, degree = self._resolutions[level]
        on_grid = values.reshape(cells, cells, degree + 1, degree + 1).swapaxes(1, 2).ravel()
        return _resample(on_grid, cells, _matrix(degree, 1, 2 * degree))


@cache
def _matrix(degree: int, parts: int, fine_degree: int) -> Array:
    """From a cell's Gauss points to those of its `parts` equal parts, in one direction."""
    points = axis_points(parts, gauss_basis(fine_degree).nodes).ravel()
    return np.ascontiguousarray(gauss_basis(degree).values(points))


def _resample(values: Array, cells: int, matrix: Array) -> Array:
    # Each sample has products of its own, so that its rounding does not depend on the batch.
    batch, (fine, coarse) = values.shape[:-1], matrix.shape
    along_x = np.ascontiguousarray(values).reshape(*batch, cells**2 * coarse, coarse) @ matrix.T
    along_y = matrix @ along_x.reshape(*batch, cells, coarse, cells * fine)
    return along_y.reshape(*batch, (cells * fine) ** 2)
