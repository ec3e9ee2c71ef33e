"""Where a mesh's numbers lie in memory.

WIDTH elements form a *group* and are computed together, one in each lane. Lane k takes the k-th
run of consecutive elements, so on a structured mesh the neighbours of a group are mostly one other
group, and faces move whole rows. Any other connectivity works too, lane by lane.
"""

from typing import NamedTuple

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.lanes import WIDTH, empty_rows
from hpcmlmc_solvers.dg.mesh import Mesh

VARIABLES = 4


class Elements(NamedTuple):
    """The elements' arrays (rows, WIDTH); the comments give the order of the rows."""

    state: Array  # group, η, ξ, variable
    register: Array  # the same: the Runge-Kutta register, times J
    traces: Array  # group, side, node, variable: all that elements and faces exchange
    metrics: Array  # see `metric_terms`
    live: Array  # group: 1 in the lanes that hold an element, 0 in the padding


class Faces(NamedTuple):
    """The faces' nodes, WIDTH to an entry."""

    left: Array  # tables of places in `Elements.traces`, for `gather` and `scatter`
    right: Array
    normals: Array  # entry, (nx, ny, length element); the unit normal points to the right
    fluxes: Array  # entry, variable: the advective flux


def pack(values: Array, rows: Array | None = None) -> Array:
    """Rows, new or given, from an array (elements, ...). Spare lanes repeat the last element."""
    if spare := -len(values) % WIDTH:
        values = np.concatenate([values, values[[-1] * spare]])
    if rows is None:
        rows = empty_rows(values.size // WIDTH)
    rows[:] = values.reshape(WIDTH, -1).T
    return rows


def unpack(rows: Array, elements: int) -> Array:
    """The array (elements, rows per group) that `pack` was given."""
    return rows.T.reshape(_groups(elements) * WIDTH, -1)[:elements]


def element_arrays(metrics: Array, degree: int) -> Elements:
    n, groups = degree + 1, _groups(len(metrics))
    return Elements(
        state=empty_rows(groups * n * n * VARIABLES),
        register=empty_rows(groups * n * n * VARIABLES),
        traces=empty_rows(groups * 4 * n * VARIABLES),
        metrics=pack(metrics),
        live=pack(np.arange(groups * WIDTH) < len(metrics)),
    )


def face_arrays(mesh: Mesh, degree: int) -> Faces:
    n, groups = degree + 1, _groups(len(mesh))
    # Faces whose left sides fill a row come first, so that the others cannot shift them.
    row = mesh.faces[:, 0] % groups * 4 + mesh.faces[:, 1]
    order = np.lexsort((mesh.faces[:, 0], row, np.bincount(row)[row] < WIDTH))
    # Spare lanes repeat the last face, and write the same numbers to the same places.
    order = np.pad(order, (0, -len(order) % WIDTH), mode="edge")
    left, left_side, right, right_side, flipped = mesh.faces[order].T.reshape(5, -1, 1, WIDTH)
    node = np.arange(n)[:, None]

    def table(element: Array, side: Array, node: Array) -> Array:
        row = ((element % groups * 4 + side) * n + node) * VARIABLES
        places = (row * WIDTH + element // groups).reshape(-1, WIDTH)
        consecutive = np.all(np.diff(places) == 1, axis=1)
        return np.column_stack([places, consecutive]).astype(np.int32)

    normals = mesh.normals(gauss_basis(degree).nodes)[left, left_side, node]
    nx, ny = np.moveaxis(normals, -1, 0)
    length = np.hypot(nx, ny)
    return Faces(
        left=table(left, left_side, node),
        right=table(right, right_side, np.where(flipped, degree - node, node)),
        normals=pack(np.moveaxis(np.stack([nx / length, ny / length, length], axis=2), -1, 0)),
        fluxes=empty_rows(length.size // WIDTH * VARIABLES),
    )


def _groups(elements: int) -> int:
    return -(-elements // WIDTH)
