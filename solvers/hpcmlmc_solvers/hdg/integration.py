"""Quadrature over the cells and facets of a mesh. All geometry enters the method through here."""

from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.coefficients.base import Sites
from hpcmlmc_solvers.hdg.polynomials import orthonormal_basis
from hpcmlmc_solvers.mesh.quadrature import gauss_rule
from hpcmlmc_solvers.mesh.simplices import Mesh, local_facets


@dataclass(frozen=True)
class Rule:
    """A quadrature rule on some cells or facets, with their own polynomials at its points."""

    sites: Sites
    weights: Array
    """(cells or facets, points)"""
    basis: Array
    """(points, functions)"""
    reference: Array
    """The points on the unit simplex."""

    def moments(self, values: Array) -> Array:
        """∫ v φ_i over each cell or facet, from v at the points."""
        return (values * self.weights) @ self.basis

    def masses(self) -> Array:
        """∫ φ_i φ_j over each cell or facet."""
        return np.einsum("ek,ki,kj->eij", self.weights, self.basis, self.basis)


def cell_rule(mesh: Mesh, degree: int, count: int) -> Rule:
    """`count` Gauss points per direction in every cell."""
    points, weights = gauss_rule(mesh.dimension, count)
    sites = Sites(mesh, np.arange(len(mesh.cells)), mesh.mapped(points))
    weights = mesh.stretch(points) * weights
    return Rule(sites, weights, orthonormal_basis(degree, points)[0], points)


def side_points(dimension: int, count: int) -> Array:
    """The Gauss points of each facet of the unit simplex, (sides, points, dimension)."""
    corners = np.eye(dimension + 1)[local_facets(dimension), 1:]
    points = gauss_rule(dimension - 1, count)[0]
    return corners[:, :1] + points @ (corners[:, 1:] - corners[:, :1])


def facet_rule(mesh: Mesh, degree: int, count: int, cells: Array, sides: Array) -> Rule:
    """`count` Gauss points on the given side of each of the given cells."""
    points, weights = gauss_rule(mesh.dimension - 1, count)
    positions = np.empty((len(cells), len(points), mesh.dimension))
    stretch = np.ones((len(cells), len(points)))
    tangents = np.array([[1, 0], [0, 1], [-1, 1]])
    for side, reference in enumerate(side_points(mesh.dimension, count)):
        chosen = sides == side
        positions[chosen] = mesh.mapped(reference, cells[chosen])
        if mesh.dimension == 2:
            along = mesh.jacobians_at(reference, cells[chosen]) @ tangents[side]
            stretch[chosen] = np.linalg.norm(along, axis=2)
    sites = Sites(mesh, cells, positions)
    return Rule(sites, stretch * weights, orthonormal_basis(degree, points)[0], points)


def inverse_jacobians(mesh: Mesh, points: Array) -> Array:
    """d ξ / d x at points of the unit simplex, (cells, points, dimension, dimension)."""
    inverses = np.linalg.inv(mesh.jacobians_at(points if mesh.order > 1 else points[:1]))
    return np.broadcast_to(inverses, (len(inverses), len(points), *inverses.shape[2:]))


def unit_cell_normals(dimension: int) -> Array:
    """The outward normal of each side of the unit simplex, times the side's measure."""
    return np.vstack([-np.eye(dimension)[::-1], np.ones(dimension)])
