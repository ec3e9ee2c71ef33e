"""Sharing a mesh among ranks."""

from typing import NamedTuple

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.mesh import Mesh


class Share(NamedTuple):
    """One rank's part. A *cut* face lies between two ranks, and both compute it."""

    elements: Array
    faces: Array
    """The rows of `Mesh.faces` that touch those elements."""
    cut: Array
    """The sides of all ranks' cut faces, in the order of their owners."""
    sent: Array
    """This rank's own sides among them."""
    ghosts: Array
    """The sides that face those."""


def share_of(mesh: Mesh, rank: int, ranks: int) -> Share:
    if ranks > len(mesh):
        raise ValueError(f"{ranks} ranks cannot share {len(mesh)} elements")
    owners = bisected(mesh.shapes.mean(axis=(1, 2)), ranks)
    sides = 4 * mesh.faces[:, [0, 2]] + mesh.faces[:, [1, 3]]
    holders = owners[sides // 4]
    touched = np.any(holders == rank, axis=1)
    cut = sides[holders[:, 0] != holders[:, 1]].ravel()
    cut = cut[np.argsort(owners[cut // 4], kind="stable")]
    return Share(
        elements=np.flatnonzero(owners == rank),
        faces=mesh.faces[touched],
        cut=cut,
        sent=cut[owners[cut // 4] == rank],
        ghosts=sides[touched[:, None] & (holders != rank)],
    )


def bisected(centres: Array, parts: int) -> Array:
    """Each point's part, by recursive coordinate bisection. Sizes differ by at most one."""
    owners = np.zeros(len(centres), int)
    if parts > 1:
        first = parts // 2
        order = np.argsort(centres[:, centres.std(axis=0).argmax()], kind="stable")
        low, high = np.split(order, [len(centres) * first // parts])
        owners[low] = bisected(centres[low], first)
        owners[high] = first + bisected(centres[high], parts - first)
    return owners
