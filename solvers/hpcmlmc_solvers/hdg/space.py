"""The unknowns of the method: polynomials u on the cells and û on the facets."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.hdg.integration import (
    Rule,
    cell_rule,
    facet_rule,
    inverse_jacobians,
    side_points,
    unit_cell_normals,
)
from hpcmlmc_solvers.hdg.polynomials import orthonormal_basis
from hpcmlmc_solvers.mesh.quadrature import gauss_rule
from hpcmlmc_solvers.mesh.simplices import Mesh


class Space:
    """Numbers u first, then û on the free facets, and last û on the `fixed` (Dirichlet) facets."""

    def __init__(self, mesh: Mesh, degree: int, fixed: Array) -> None:
        self.mesh, self.degree = mesh, degree
        cell_count, side_count = mesh.cell_facets.shape
        self.cells = cell_rule(mesh, degree, degree + 1)
        owners, sides = np.divmod(np.arange(cell_count * side_count), side_count)
        self.sides = facet_rule(mesh, degree, degree + 1, owners, sides)
        self.gradient = _lifted_gradient(mesh.dimension, degree)
        self.per_cell: int = self.cells.basis.shape[1]
        self.per_facet: int = self.sides.basis.shape[1]

        inside = side_points(mesh.dimension, degree + 1).reshape(-1, mesh.dimension)
        traces = np.kron(np.eye(side_count), self.sides.basis)
        self.jump = np.hstack([orthonormal_basis(degree, inside)[0], -traces])
        """From a cell's unknowns to u - û at the points of its sides."""

        is_fixed = np.isin(np.arange(len(mesh.facets)), fixed)
        rank = np.argsort(np.argsort(is_fixed, kind="stable"))
        self.interior: int = cell_count * self.per_cell
        self.free: int = self.interior + int((~is_fixed).sum()) * self.per_facet
        self.total: int = self.interior + len(mesh.facets) * self.per_facet
        self.facet_unknowns = (
            self.interior + self.per_facet * rank[:, None] + np.arange(self.per_facet)
        )
        self.cell_unknowns = np.hstack(
            [
                np.arange(self.interior).reshape(cell_count, -1),
                self.facet_unknowns[mesh.cell_facets].reshape(cell_count, -1),
            ]
        )

    def rule(self, boundary: str | None, extra: int = 0) -> tuple[Rule, Array]:
        """A rule with `extra` points on the cells or a boundary, and the unknowns that it tests."""
        mesh, count = self.mesh, self.degree + 1 + extra
        if boundary is None:
            return cell_rule(mesh, self.degree, count), self.cell_unknowns[:, : self.per_cell]
        facets = mesh.boundary(boundary)
        owners, sides = mesh.facet_owners[facets], mesh.facet_sides[facets]
        return facet_rule(mesh, self.degree, count, owners, sides), self.facet_unknowns[facets]

    def fields(self, solution: Array, rule: Rule) -> tuple[Array, Array]:
        """u (cells, points) and its gradient q (cells, points, dimension) on a cell rule."""
        local = solution[self.cell_unknowns]
        reference = np.tensordot(local, rule.basis @ self.gradient, (1, 2))
        gradient = np.einsum(
            "erk,ekrd->ekd", reference, inverse_jacobians(self.mesh, rule.reference)
        )
        return local[:, : self.per_cell] @ rule.basis.T, gradient


def _lifted_gradient(dimension: int, degree: int) -> Array:
    """The map from (u, û) on the unit simplex to q, with (q, r) = -(u, div r) + <û, r·n> for all r.

    Its shape is (dimension, functions, unknowns). To other cells q is carried as a gradient is.
    """
    points, weights = gauss_rule(dimension, degree + 1)
    values, gradients = orthonormal_basis(degree, points)
    blocks = [-np.einsum("rki,k,kj->rij", gradients, weights, values)]
    points, weights = gauss_rule(dimension - 1, degree + 1)
    traces = weights[:, None] * orthonormal_basis(degree, points)[0]
    normals, sides = unit_cell_normals(dimension), side_points(dimension, degree + 1)
    for normal, side in zip(normals, sides, strict=True):
        blocks.append(np.multiply.outer(normal, orthonormal_basis(degree, side)[0].T @ traces))
    return np.concatenate(blocks, axis=2)
