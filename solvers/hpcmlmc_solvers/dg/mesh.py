"""Meshes of quadrilaterals: the shape of each element, and which sides meet."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hpcmlmc import Grid
from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis

WEST, EAST, SOUTH, NORTH = range(4)
"""An element's sides ξ = -1, ξ = 1, η = -1 and η = 1. Their nodes are numbered along η or ξ."""

INFLOW, OUTFLOW, ISOTHERMAL, ADIABATIC, SLIP = range(5)
"""The kinds of boundary: see `boundary.py`."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Elements are images of the square (-1, 1)² under polynomial maps."""

    shapes: Array
    """(elements, η, ξ, 2): each map's values at the Gauss points of its own degree."""

    faces: Array
    """(faces, 5): left element and side, right element and side, and 1 if the two sides number
    their nodes in opposite directions, otherwise 0."""

    boundaries: Mapping[str, Array] = field(default_factory=dict)
    """The sides that are in no face, by name. A side's number is 4 * element + side."""

    def __post_init__(self) -> None:
        # Kernels check no bounds, and rely on this.
        elements, sides = self.faces[:, [0, 2]], self.faces[:, [1, 3]]
        used = np.sort(np.concatenate([(4 * elements + sides).ravel(), *self.boundaries.values()]))
        if np.any(sides // 4) or not np.array_equal(used, np.arange(4 * len(self))):
            raise ValueError("each side of an element must be in exactly one face or boundary")

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def degree(self) -> int:
        return self.shapes.shape[1] - 1

    def limited_to(self, degree: int) -> "Mesh":
        """The mesh with maps of at most `degree`. Neighbours still share their edges."""
        if self.degree <= degree:
            return self
        nodes = -np.cos(np.linspace(0, np.pi, degree + 1))
        return replace(self, shapes=shapes_through(self.points(nodes, nodes), nodes))

    def grid(self, count: int) -> Grid:
        """`count` × `count` Gauss points in each element, with their weights."""
        basis = gauss_basis(count - 1)
        jacobians = np.linalg.det(self.metrics(basis.nodes, basis.nodes))
        weights = jacobians * np.outer(basis.weights, basis.weights)
        return Grid(self.points(basis.nodes, basis.nodes).reshape(-1, 2), weights.ravel())

    def points(self, xi: Array, eta: Array, along: tuple[int, int] = (0, 0)) -> Array:
        """(elements, η, ξ, 2): the maps on a grid, differentiated `along` times in ξ and η."""
        basis = gauss_basis(self.degree)
        in_xi, in_eta = basis.values(xi, along[0]), basis.values(eta, along[1])
        return np.einsum("jb,ia,ebad->ejid", in_eta, in_xi, self.shapes, optimize=True)

    def metrics(self, xi: Array, eta: Array) -> Array:
        """(elements, η, ξ, 2, 2): the vectors J∇ξ and J∇η on a grid. Their determinant is J."""
        d_xi, d_eta = self.points(xi, eta, (1, 0)), self.points(xi, eta, (0, 1))
        return np.stack([d_eta[..., ::-1] * [1, -1], d_xi[..., ::-1] * [-1, 1]], axis=-2)

    def normals(self, nodes: Array) -> Array:
        """(elements, side, node, 2): outward normals, as long as the sides' length elements."""
        ends, signs = np.array([-1.0, 1.0]), np.array([-1.0, 1.0])[:, None, None]
        west_east = self.metrics(ends, nodes)[..., 0, :].swapaxes(1, 2)
        south_north = self.metrics(nodes, ends)[..., 1, :]
        return np.concatenate([signs * west_east, signs * south_north], axis=1)

    def depths(self, nodes: Array) -> Array:
        """(sides, node): each element's size across its sides."""
        closed = np.concatenate([[-1], nodes, [1]])
        jacobians = sides_of(np.linalg.det(self.metrics(closed, closed)))[:, 1:-1]
        return 2 * jacobians / np.linalg.norm(self.normals(nodes), axis=-1).reshape(-1, len(nodes))


def sides_of(nodes: Array) -> Array:
    """(4 * elements, node, ...) from (elements, η, ξ, ...): what lies on each side."""
    sides = np.stack([nodes[:, :, 0], nodes[:, :, -1], nodes[:, 0], nodes[:, -1]], axis=1)
    return sides.reshape(-1, *sides.shape[2:])


def shapes_through(points: Array, nodes: Array) -> Array:
    """The shapes of the maps that take the values `points` (elements, η, ξ, 2) at `nodes`."""
    blend = np.linalg.inv(gauss_basis(len(nodes) - 1).values(nodes))
    return np.einsum("jb,ia,ebad->ejid", blend, blend, points, optimize=True)


def periodic_square(cells: int) -> Mesh:
    """cells × cells equal squares on (-1, 1)², numbered along x first."""
    line = axis_points(cells, gauss_basis(1).nodes)
    x, y = np.broadcast_arrays(line[None, :, None, :], line[:, None, :, None])
    number = np.arange(cells**2).reshape(cells, cells)
    faces = [
        np.stack(np.broadcast_arrays(number, side, np.roll(number, -1, axis), facing, 0), axis=-1)
        for axis, side, facing in [(1, EAST, WEST), (0, NORTH, SOUTH)]
    ]
    return Mesh(np.stack([x, y], axis=-1).reshape(-1, 2, 2, 2), np.reshape(faces, (-1, 5)))


def axis_points(cells: int, nodes: Array) -> Array:
    """(cells, nodes): the images of `nodes` in equal cells on (-1, 1)."""
    return (2 * np.arange(cells)[:, None] + 1 + nodes) / cells - 1
