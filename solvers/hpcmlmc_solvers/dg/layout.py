"""Where a mesh's numbers lie in memory.

WIDTH elements form a *group* and are computed together, one in each lane. Lane k takes the k-th
run of consecutive elements, so on a structured mesh the neighbours of a group are mostly one other
group, and faces move whole rows. Any other connectivity works too, lane by lane.
"""

from typing import NamedTuple

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.lanes import WIDTH, empty_rows
from hpcmlmc_solvers.dg.partition import Share

VARIABLES = 4
KEPT = VARIABLES + 2


class Elements(NamedTuple):
    """The elements' arrays (rows, WIDTH); the comments give the order of the rows."""

    state: Array  # group, η, ξ, variable
    register: Array  # the same: the Runge-Kutta register, times J
    traces: Array  # group, side, node, variable, then the ghost sides: all that faces see
    metrics: Array  # see `metric_terms`
    live: Array  # group: 1 in the lanes that hold an element, 0 in the padding


class Faces(NamedTuple):
    """The faces' nodes, WIDTH to an entry."""

    left: Array  # tables of places in `Elements.traces`, for `gather` and `scatter`
    right: Array
    normals: Array  # entry, (nx, ny, length element); the unit normal points to the right
    fluxes: Array  # entry, variable: the advective flux


class Boundary(NamedTuple):
    """The boundary's nodes, WIDTH to an entry. An entry has one condition."""

    inner: Array  # a table of places in `Elements.traces`
    normals: Array  # as for faces; they point outwards
    depths: Array  # entry: the element's size across the boundary
    kinds: Array  # entry
    given: Array  # entry, (ρ, u, v, p)
    fluxes: Array  # entry, KEPT: the advective flux with the penalty, then u and v


def pack(values: Array, rows: Array | None = None) -> Array:
    """Rows, new or given, from an array (elements, ...). Spare lanes repeat the last element."""
    if spare := -len(values) % WIDTH:
        values = np.concatenate([values, values[[-1] * spare]])
    if rows is None:
        rows = empty_rows(values.size // WIDTH)
    rows[:] = values.reshape(WIDTH, len(rows)).T
    return rows


def unpack(rows: Array, elements: int) -> Array:
    """The array (elements, rows per group) that `pack` was given."""
    return rows.T.reshape(_groups(elements) * WIDTH, -1)[:elements]


def pack_entries(values: Array, rows: Array | None = None) -> Array:
    """Rows, new or given, from an array (entry, lane, ...)."""
    return pack(values.swapaxes(0, 1), rows)


def element_arrays(metrics: Array, degree: int, ghosts: int) -> Elements:
    n, groups = degree + 1, _groups(len(metrics))
    return Elements(
        state=empty_rows(groups * n * n * VARIABLES),
        register=empty_rows(groups * n * n * VARIABLES),
        traces=empty_rows((4 * groups + _groups(ghosts)) * n * VARIABLES),
        metrics=pack(metrics),
        live=pack(np.arange(groups * WIDTH) < len(metrics)),
    )


def side_places(share: Share, elements: int, degree: int) -> Array:
    """Where each side of the whole mesh starts in the flattened traces; -1 if it is not there."""
    groups, size = _groups(len(share.elements)), (degree + 1) * VARIABLES * WIDTH
    places = np.full((elements, 4), -1)
    lane, group = np.divmod(np.arange(len(share.elements))[:, None], groups)
    places[share.elements] = (4 * group + np.arange(4)) * size + lane
    row, lane = np.divmod(np.arange(len(share.ghosts)), WIDTH)
    places.flat[share.ghosts] = (4 * groups + row) * size + lane
    return places.ravel()


def face_arrays(faces: Array, places: Array, normals: Array) -> Faces:
    """`normals` is an array (side, node, 2)."""
    left, right = (4 * faces[:, k] + faces[:, k + 1] for k in (0, 2))
    # Faces whose left sides fill a row come first, so that the others cannot shift them.
    row = places[left] // WIDTH
    order = filled(np.lexsort((places[left], np.bincount(row)[row] < WIDTH)))
    left, right, flipped = (each[order][:, None] for each in (left, right, faces[:, 4]))
    node = np.arange(normals.shape[1])[:, None]
    tables = _table(places[left], node), _table(places[right], np.where(flipped, node[::-1], node))
    fluxes = empty_rows(len(tables[0]) * VARIABLES)
    return Faces(*tables, _unit_normals(normals[left, node]), fluxes)


def boundary_arrays(sides: Array, places: Array, normals: Array, depths: Array) -> Boundary:
    """`sides` is an array (runs, WIDTH), and each run gives one entry for each node."""
    sides, node = sides[:, None], np.arange(normals.shape[1])[:, None]
    inner = _table(places[sides], node)
    return Boundary(
        inner=inner,
        normals=_unit_normals(normals[sides, node]),
        depths=pack_entries(depths[sides, node].reshape(-1, WIDTH)),
        kinds=np.zeros(len(inner), int),
        given=empty_rows(len(inner) * VARIABLES),
        fluxes=empty_rows(len(inner) * KEPT),
    )


def filled(items: Array) -> Array:
    """(runs, WIDTH). Spare lanes repeat the last item, and write its numbers to its places."""
    return np.append(items, items[-1:].repeat(-len(items) % WIDTH)).reshape(-1, WIDTH)


def _table(sides: Array, node: Array) -> Array:
    places = (sides + node * VARIABLES * WIDTH).reshape(-1, WIDTH)
    consecutive = np.all(np.diff(places) == 1, axis=1)
    return np.column_stack([places, consecutive]).astype(np.int32)


def _unit_normals(normals: Array) -> Array:
    nx, ny = normals.reshape(-1, WIDTH, 2).transpose(2, 0, 1)
    length = np.hypot(nx, ny)
    return pack_entries(np.stack([nx / length, ny / length, length], axis=-1))


def _groups(elements: int) -> int:
    return -(-elements // WIDTH)
