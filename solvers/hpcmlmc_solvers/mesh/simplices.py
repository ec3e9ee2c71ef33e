"""A conforming mesh of intervals or triangles."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from math import factorial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array


def local_facets(dimension: int) -> Array:
    """The corners of each facet of a cell."""
    return np.array(list(combinations(range(dimension + 1), dimension)))


class Mesh:
    """`points` is (n, dimension) and `cells` holds the corners of each cell, as indices into it.

    `regions` maps names to cell indices, and `boundaries` maps names to facets, each given by its
    corners. Corners are kept sorted, so that two neighbours agree on their facet's direction.
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        regions: Mapping[str, ArrayLike] | None = None,
        boundaries: Mapping[str, ArrayLike] | None = None,
        file: Path | None = None,
    ) -> None:
        self.file = file
        self.points: Array = np.asarray(points, float)
        if self.points.ndim != 2 or self.points.shape[1] not in (1, 2):
            raise self.fault("points must have the shape (n, 1) or (n, 2)")
        self.dimension: int = self.points.shape[1]
        self.cells: Array = np.sort(np.asarray(cells, np.int64))
        self._check_cells()
        corners = self.cells[:, local_facets(self.dimension)].reshape(-1, self.dimension)
        self._keys, first, inverse, self.neighbour_counts = np.unique(
            self._key(corners), return_index=True, return_inverse=True, return_counts=True
        )
        self.facets: Array = corners[first]
        self.cell_facets: Array = inverse.reshape(len(self.cells), -1)
        self.facet_owners, self.facet_sides = np.divmod(first, self.dimension + 1)
        self._check_neighbours(corners)
        self.regions = {name: np.unique(np.asarray(v, int)) for name, v in (regions or {}).items()}
        self.boundaries = {name: self._find(name, v) for name, v in (boundaries or {}).items()}

    def fault(self, cause: str) -> ValueError:
        """An error that names this mesh."""
        return ValueError(f"{self.file or 'the mesh'}: {cause}")

    @cached_property
    def jacobians(self) -> Array:
        """d x / d ξ of the map from the unit simplex, (cells, dimension, dimension)."""
        corners = self.points[self.cells]
        return (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)

    @cached_property
    def volumes(self) -> Array:
        return np.abs(np.linalg.det(self.jacobians)) / factorial(self.dimension)

    @property
    def extent(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points[self.cells.ravel()], axis=0).max())

    def mapped(self, reference: Array, cells: Array | slice = slice(None)) -> Array:
        """The images in each cell of points of the unit simplex, (cells, points, dimension)."""
        origins = self.points[self.cells[cells, :1]]
        return origins + reference @ self.jacobians[cells].transpose(0, 2, 1)

    def region(self, name: str) -> Array:
        """The cells of a named region."""
        return self._named("region", self.regions, name)

    def boundary(self, name: str) -> Array:
        """The facets of a named part of the boundary."""
        facets = self._named("boundary", self.boundaries, name)
        if (self.neighbour_counts[facets] > 1).any():
            raise self.fault(f"{name!r} runs through the inside of the domain")
        return facets

    def _named(self, kind: str, parts: Mapping[str, Array], name: str) -> Array:
        if name not in parts:
            known = ", ".join(map(repr, parts)) or "none"
            raise self.fault(f"there is no {kind} {name!r}; it has {known}")
        return parts[name]

    def _key(self, corners: Array) -> Array:
        return corners[:, 0] * len(self.points) + corners[:, -1]

    def _find(self, name: str, corners: ArrayLike) -> Array:
        keys = self._key(np.sort(np.asarray(corners, np.int64).reshape(-1, self.dimension)))
        if not np.isin(keys, self._keys).all():
            raise self.fault(f"the boundary {name!r} has a piece that is no side of any cell")
        return np.unique(np.searchsorted(self._keys, keys))

    def _check_cells(self) -> None:
        if self.cells.ndim != 2 or self.cells.shape[1] != self.dimension + 1 or not self.cells.size:
            raise self.fault(f"there must be cells, each with {self.dimension + 1} corners")
        if self.cells.min() < 0 or self.cells.max() >= len(self.points):
            raise self.fault("a cell refers to a point that does not exist")
        if not np.isfinite(self.points).all():
            raise self.fault("a point's coordinates are not finite")
        sizes = np.abs(self.jacobians).max(axis=(1, 2))
        flat = np.flatnonzero(self.volumes <= 1e-12 * sizes**self.dimension)
        if flat.size:
            raise self.fault(f"the cell at {self.points[self.cells[flat[0], 0]]} is flat")

    def _check_neighbours(self, corners: Array) -> None:
        """The two cells of an inner facet must lie on opposite sides of it."""
        apexes = self.cells[:, ::-1].reshape(-1, 1)
        spans = self.points[np.hstack([corners[:, 1:], apexes])] - self.points[corners[:, :1]]
        balance = np.bincount(self.cell_facets.ravel(), np.sign(np.linalg.det(spans)))
        overlaps = np.flatnonzero((np.abs(balance) > 1) | (self.neighbour_counts > 2))
        if overlaps.size:
            raise self.fault(f"cells overlap at {self.points[self.facets[overlaps[0], 0]]}")
