"""Uniform and graded refinement. Regions and boundaries keep their names, and curved cells
their shape."""

from collections.abc import Callable

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.mesh.lagrange import lattice
from hpcmlmc_solvers.mesh.simplices import Mesh


def refined(mesh: Mesh) -> Mesh:
    """Every interval cut in two, or every triangle in four similar ones."""
    if mesh.dimension == 1:
        return _bisected_intervals(mesh, np.ones(len(mesh.cells), bool))
    points, middles = _with_midpoints(mesh, np.ones(len(mesh.facets), bool))
    nodes = np.hstack([mesh.cells, middles[mesh.cell_facets]])
    cells = nodes[:, [0, 3, 4, 1, 3, 5, 2, 4, 5, 3, 4, 5]].reshape(-1, 3)
    return _child(mesh, points, cells, np.repeat(np.arange(len(mesh.cells)), 4), middles)


def graded(mesh: Mesh, size: Callable[[Array], Array]) -> Mesh:
    """Bisect cells until none is longer than `size` at its centre, which takes (n, dimension)."""
    while True:
        corners = mesh.points[mesh.cells]
        lengths = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        wanted = np.asarray(size(corners.mean(axis=1)))
        if not (wanted > 0).all():
            raise ValueError("a mesh size must be positive everywhere")
        if not (marked := lengths > wanted).any():
            return mesh
        mesh = (_bisected_intervals if mesh.dimension == 1 else _bisected_triangles)(mesh, marked)


def _bisected_intervals(mesh: Mesh, marked: Array) -> Mesh:
    cut, kept = np.flatnonzero(marked), np.flatnonzero(~marked)
    points = np.vstack([mesh.points, mesh.points[mesh.cells[cut]].mean(axis=1)])
    middles = np.arange(len(mesh.points), len(points))
    halves = [np.column_stack([ends, middles]) for ends in mesh.cells[cut].T]
    cells, parents = np.vstack([mesh.cells[kept], *halves]), np.concatenate([kept, cut, cut])
    return _child(mesh, points, cells, parents, np.full(len(mesh.facets), -1))


def _bisected_triangles(mesh: Mesh, marked: Array) -> Mesh:
    """Longest-edge bisection (Rivara, 1984): a cell cuts its longest edge before any other."""
    lengths = np.linalg.norm(np.diff(mesh.points[mesh.facets], axis=1)[:, 0], axis=1)
    longest = lengths[mesh.cell_facets].argmax(axis=1)
    # Turn each cell so that its first corner faces its longest edge, and corner i faces edge i.
    turn = (2 - longest[:, None] + np.arange(3)) % 3
    corners = np.take_along_axis(mesh.cells, turn, axis=1)
    edges = np.take_along_axis(mesh.cell_facets, 2 - turn, axis=1)
    cut = np.zeros(len(mesh.facets), bool)
    while not cut[edges[marked, 0]].all():
        cut[edges[marked, 0]] = True
        marked = cut[edges].any(axis=1)
    points, middles = _with_midpoints(mesh, cut)
    (a, b, c), (bc, ca, ab) = corners.T, middles[edges].T
    pieces = [
        (~marked, (a, b, c)),
        (marked & (ab < 0), (a, b, bc)),
        (ab >= 0, (a, ab, bc)),
        (ab >= 0, (ab, b, bc)),
        (marked & (ca < 0), (a, c, bc)),
        (ca >= 0, (a, ca, bc)),
        (ca >= 0, (ca, c, bc)),
    ]
    cells = np.vstack([np.column_stack(piece)[where] for where, piece in pieces])
    parents = np.concatenate([np.flatnonzero(where) for where, _ in pieces])
    return _child(mesh, points, cells, parents, middles)


def _with_midpoints(mesh: Mesh, cut: Array) -> tuple[Array, Array]:
    """The points with the middles of the `cut` edges, and each edge's middle or -1."""
    points = np.vstack([mesh.points, mesh.points[mesh.facets[cut]].mean(axis=1)])
    return points, np.where(cut, len(mesh.points) + np.cumsum(cut) - 1, -1)


def _child(mesh: Mesh, points: Array, cells: Array, parents: Array, middles: Array) -> Mesh:
    def pieces(facets: Array) -> Array:
        cut = facets[middles[facets] >= 0]
        whole = mesh.facets[facets[middles[facets] < 0]]
        halves = [np.column_stack([ends, middles[cut]]) for ends in mesh.facets[cut].T]
        return np.vstack([whole, *halves]) if cut.size else whole

    if mesh.order > 1:
        points, cells = _bent_as_parents(mesh, points, cells, parents)
    return Mesh(
        points,
        cells,
        {name: np.flatnonzero(np.isin(parents, part)) for name, part in mesh.regions.items()},
        {name: pieces(facets) for name, facets in mesh.boundaries.items()},
        mesh.file,
    )


def _bent_as_parents(
    mesh: Mesh, points: Array, cells: Array, parents: Array
) -> tuple[Array, Array]:
    """All nodes of cells that were cut from the straight `parents`, on the curved ones."""
    straight = lattice(mesh.order) / mesh.order @ points[cells]
    offsets = straight - mesh.points[mesh.cells[parents, :1]]
    reference = offsets @ np.linalg.inv(mesh.jacobians)[parents].transpose(0, 2, 1)
    nodes = mesh.mapped(reference, parents)
    points[cells] = nodes[:, :3]
    others = nodes[:, 3:].reshape(-1, 2)
    numbers = len(points) + np.arange(len(others)).reshape(len(cells), -1)
    return np.vstack([points, others]), np.hstack([cells, numbers])
