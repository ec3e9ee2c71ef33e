"""Finding points in a mesh."""

import numpy as np
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.mesh import Mesh
from hpcmlmc_solvers.flow.joining import place

OUTSIDE = 1e-3
"""A point may miss its element by this fraction of its size, as on a curved wall."""
NEWTON_STEPS = 12
POINTS_AT_ONCE = 1000


def located(mesh: Mesh, points: ArrayLike, degree: int) -> tuple[Array, Array]:
    """Each point's element, and the weights (points, node) that interpolate there.

    A point on a face belongs to the element with the lower number.
    """
    points = np.asarray(points, float)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points):
        raise ValueError(f"points must have the shape (n, 2), not {points.shape}")
    batches = np.split(points, range(POINTS_AT_ONCE, len(points), POINTS_AT_ONCE))
    found = [_search(mesh, batch) for batch in batches]
    elements, reference = map(np.concatenate, zip(*found, strict=True))
    return elements, _weights(degree, reference)


def _search(mesh: Mesh, points: Array) -> tuple[Array, Array]:
    even = np.linspace(-1, 1, 2 * mesh.degree + 1)
    marks = mesh.points(even, even).reshape(len(mesh), -1, 2)
    low, high = marks.min(axis=1), marks.max(axis=1)
    size = (high - low).max(axis=1)
    near = np.abs(points[:, None] - (low + high) / 2) <= (high - low) / 2 + 0.1 * size[:, None]
    point, element = np.nonzero(near.all(axis=2))

    # Newton's method in every element that may hold a point, from the nearest mark.
    targets, shapes = points[point], mesh.shapes[element].reshape(-1, (mesh.degree + 1) ** 2, 2)
    nearest = np.linalg.norm(marks[element] - targets[:, None], axis=2).argmin(axis=1)
    reference = even[np.column_stack(np.divmod(nearest, len(even))[::-1])]

    def mapped(along: tuple[int, int]) -> Array:
        return np.einsum("pn,pnd->pd", _weights(mesh.degree, reference, along), shapes)

    for _ in range(NEWTON_STEPS):
        slopes = np.stack([mapped((1, 0)), mapped((0, 1))], axis=-1)
        step = np.linalg.solve(slopes, (targets - mapped((0, 0)))[..., None])[..., 0]
        reference = np.clip(reference + step, -1, 1)

    miss = np.linalg.norm(targets - mapped((0, 0)), axis=1) / size[element]
    order = np.lexsort((element, np.maximum(miss, 1e-10), point))
    order = order[miss[order] <= OUTSIDE]
    found, first = np.unique(point[order], return_index=True)
    if len(found) < len(points):
        raise ValueError(f"the point {place(np.delete(points, found, 0)[0])} is outside the mesh")
    return element[order[first]], reference[order[first]]


def _weights(degree: int, reference: Array, along: tuple[int, int] = (0, 0)) -> Array:
    in_xi, in_eta = (gauss_basis(degree).values(reference[:, k], along[k]) for k in (0, 1))
    return (in_eta[:, :, None] * in_xi[:, None]).reshape(-1, (degree + 1) ** 2)
