"""A conforming mesh of intervals or triangles."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.mesh.lagrange import ORDERS, lattice, shape_functions, with_sorted_corners
from hpcmlmc_solvers.mesh.quadrature import gauss_rule


def local_facets(dimension: int) -> Array:
    """The corners of each facet of a cell."""
    return np.array(list(combinations(range(dimension + 1), dimension)))


class Mesh:
    """`points` is (n, dimension) and `cells` holds the corners of each cell, as indices into it.

    `regions` maps names to cell indices, and `boundaries` maps names to facets, each given by its
    corners. Corners are kept sorted, so that two neighbours agree on their facet's direction.

    A curved triangle lists 6, 10, 15, ... nodes in Gmsh's order. `nodes` keeps them all.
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
        nodes = np.asarray(cells, np.int64)
        self.order = ORDERS.get(nodes.shape[1], 1) if self.dimension == nodes.ndim == 2 else 1
        self.nodes: Array = with_sorted_corners(nodes) if self.order > 1 else np.sort(nodes)
        self.cells: Array = self.nodes[:, :3] if self.order > 1 else self.nodes
        self._check_cells()
        corners = self.cells[:, local_facets(self.dimension)].reshape(-1, self.dimension)
        self._keys, first, inverse, self.neighbour_counts = np.unique(
            self._key(corners), return_index=True, return_inverse=True, return_counts=True
        )
        self.facets: Array = corners[first]
        self.cell_facets: Array = inverse.reshape(len(self.cells), -1)
        self.facet_owners, self.facet_sides = np.divmod(first, self.dimension + 1)
        self._check_neighbours(corners)
        if self.order > 1:
            self._check_curves()
        self.regions = {name: np.unique(np.asarray(v, int)) for name, v in (regions or {}).items()}
        self.boundaries = {name: self._find(name, v) for name, v in (boundaries or {}).items()}

    def fault(self, cause: str) -> ValueError:
        """An error that names this mesh."""
        return ValueError(f"{self.file or 'the mesh'}: {cause}")

    @cached_property
    def jacobians(self) -> Array:
        """d x / d ξ of the straight map from the unit simplex, (cells, dimension, dimension)."""
        corners = self.points[self.cells]
        return (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)

    @cached_property
    def volumes(self) -> Array:
        points, weights = gauss_rule(self.dimension, self.order)
        return self.stretch(points) @ weights

    @property
    def extent(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.points[self.cells.ravel()], axis=0).max())

    def mapped(self, reference: Array, cells: Array | slice = slice(None)) -> Array:
        """The images in each cell of points of the unit simplex, (cells, points, dimension)."""
        if self.order > 1:
            return shape_functions(self.order, reference)[0] @ self.points[self.nodes[cells]]
        origins = self.points[self.cells[cells, :1]]
        return origins + reference @ self.jacobians[cells].transpose(0, 2, 1)

    def jacobians_at(self, reference: Array, cells: Array | slice = slice(None)) -> Array:
        """The derivative of `mapped`, (cells, points, dimension, dimension)."""
        if self.order > 1:
            nodes = self.points[self.nodes[cells]] - self.points[self.cells[cells, :1]]
            return nodes.transpose(0, 2, 1)[:, None] @ shape_functions(self.order, reference)[1]
        return np.repeat(self.jacobians[cells][:, None], reference.shape[-2], axis=1)

    def stretch(self, reference: Array) -> Array:
        """|det d x / d ξ|, (cells, points)."""
        varying = self.jacobians_at(reference if self.order > 1 else reference[:1])
        return np.abs(np.linalg.det(varying)) * np.ones(len(reference))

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
        if self.nodes.min() < 0 or self.nodes.max() >= len(self.points):
            raise self.fault("a cell refers to a point that does not exist")
        if not np.isfinite(self.points).all():
            raise self.fault("a point's coordinates are not finite")
        sizes = np.abs(self.jacobians).max(axis=(1, 2))
        flat = np.flatnonzero(abs(np.linalg.det(self.jacobians)) <= 1e-12 * sizes**self.dimension)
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

    def _check_curves(self) -> None:
        """No cell may fold over, and neighbours must bend their common side alike."""
        probes = lattice(2 * self.order)[:, 1:] / (2 * self.order)
        stretch = np.linalg.det(self.jacobians_at(probes)) / np.linalg.det(self.jacobians)[:, None]
        if (folded := stretch.min(axis=1) <= 1e-8).any():
            where = self.points[self.cells[folded][0, 0]]
            raise self.fault(f"the curved cell at {where} folds over; make the cells smaller there")
        inner = np.arange(self.order - 1)
        along = 3 + (self.order - 1) * np.array([[0], [2], [1]]) + [inner, inner[::-1], inner]
        sides = self.points[self.nodes[:, along]]
        gaps = np.abs(sides - sides[self.facet_owners, self.facet_sides][self.cell_facets])
        if (apart := gaps.max(axis=(2, 3)) > 1e-9 * self.extent).any():
            raise self.fault(
                f"two cells bend their common side differently at {sides[apart][0, 0]}"
            )
