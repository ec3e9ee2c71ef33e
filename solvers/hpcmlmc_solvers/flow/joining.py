"""From loose quadrilaterals to a mesh: sides that lie on each other become faces."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.mesh import Mesh, shapes_through, sides_of

Periodic = Sequence[tuple[str, str]]
"""Pairs of boundaries, each of which is the other one shifted."""

TOLERANCE = 1e-6
"""Nodes coincide within this fraction of their side's length."""


def joined(nodes: Array, parts: Array, named: Mapping[str, Array], periodic: Periodic) -> Mesh:
    """`nodes` (elements, η, ξ, 2) are evenly spaced in ξ and η, and `named` holds side numbers.

    A part, the elements with one number in `parts`, may run clockwise as a whole.
    """
    if not np.isfinite(nodes).all():
        raise ValueError("some of the mesh's coordinates are not finite")
    even = np.linspace(-1, 1, nodes.shape[1])
    clockwise = np.bincount(parts, _jacobians(nodes, even).mean(axis=1))[parts] < 0
    nodes = np.where(clockwise[:, None, None, None], nodes.swapaxes(1, 2), nodes)
    named = {name: np.unique(sides ^ 2 * clockwise[sides // 4]) for name, sides in named.items()}
    jacobians = _jacobians(nodes, even)
    if (inverted := jacobians.min(axis=1) <= 1e-10 * np.abs(jacobians).max(axis=1)).any():
        element = inverted.argmax()
        raise ValueError(
            f"element {element}, around {place(nodes[element].mean(axis=(0, 1)))}, "
            f"is inverted or degenerate{_more(inverted)}"
        )

    edges = sides_of(nodes)
    names = np.bincount(np.concatenate([np.zeros(0, int), *named.values()]), minlength=len(edges))
    if names.max() > 1:
        both = [name for name, sides in named.items() if names.argmax() in sides]
        raise ValueError(f"{_side(edges[names.argmax()])} is in both {both[0]!r} and {both[1]!r}")
    faces = [_faces(edges, np.flatnonzero(names == 0), "has neither a neighbour nor a name")]
    for pair in periodic:
        if len(pair) != 2 or len(set(pair) & named.keys()) != 2:
            raise ValueError(f"periodic: {pair!r} is not a pair out of {sorted(named)}")
        first, second = (named.pop(name) for name in pair)
        edges[second] -= edges[second].mean(axis=(0, 1)) - edges[first].mean(axis=(0, 1))
        fault = f"has no periodic partner, when {pair[1]!r} is shifted onto {pair[0]!r}"
        faces.append(_faces(edges, np.concatenate([first, second]), fault))
    return Mesh(shapes_through(nodes, even), np.concatenate(faces), named)


def place(point: Array) -> str:
    x, y = point.round(12) + 0.0
    return f"({x:.6g}, {y:.6g})"


def _jacobians(nodes: Array, even: Array) -> Array:
    """(elements, points), corners included."""
    alone = {"": np.arange(4 * len(nodes))}
    mesh = Mesh(shapes_through(nodes, even), np.zeros((0, 5), int), alone)
    points = np.linspace(-1, 1, 4 * len(even) - 6)
    return np.linalg.det(mesh.metrics(points, points)).reshape(len(nodes), -1)


def _faces(edges: Array, sides: Array, fault: str) -> Array:
    own, number = edges[sides], np.arange(len(sides))
    if not len(sides):
        return np.zeros((0, 5), int)
    centres = own.mean(axis=1)
    nearest = KDTree(centres).query(centres, 2)[1] % len(sides)
    other = np.where(nearest[:, 0] == number, nearest[:, 1], nearest[:, 0])
    along, against = (np.abs(own - own[other, ::step]).max(axis=(1, 2)) for step in (1, -1))
    apart = np.minimum(along, against) > TOLERANCE * np.ptp(own, axis=1).max(axis=1)
    if (lonely := apart | (other == number) | (other[other] != number)).any():
        raise ValueError(f"{_side(own[lonely.argmax()])} {fault}{_more(lonely)}")
    columns = *np.divmod(sides, 4), *np.divmod(sides[other], 4), against < along
    return np.column_stack(columns)[sides < sides[other]]


def _side(edge: Array) -> str:
    return f"the side from {place(edge[0])} to {place(edge[-1])}"


def _more(faulty: Array) -> str:
    return f" ({faulty.sum()} are so)" if faulty.sum() > 1 else ""
