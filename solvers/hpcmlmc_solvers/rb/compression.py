"""Ordering the span of the snapshots so that every leading part of it is a good basis.

The greedy search finds a space, but a poor order: its first functions serve extreme samples.
The solutions of the whole training set, which are cheap in that space, give a far better one.
"""

import numpy as np

from hpcmlmc.arrays import Array

# The output's error is quadratic in what is cut off.
_NEGLIGIBLE = 1e-13


def orthonormalising(gram: Array) -> Array:
    """T with T* `gram` T = 1, without the directions in which the vectors are dependent."""
    lengths = np.sqrt(np.diag(gram).real)
    scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    gram = scales[:, None] * gram * scales
    values, vectors = np.linalg.eigh(gram)
    # Rounding grows with the mesh, and shows in how far the matrix is from Hermitian.
    rounding = np.linalg.norm(gram - gram.conj().T)
    kept = values > max(_NEGLIGIBLE * values[-1], 10 * rounding)
    return scales[:, None] * vectors[:, kept] / np.sqrt(values[kept])


def principal_directions(primal: Array, dual: Array) -> Array:
    """Real orthonormal columns by falling importance to the rows of both: their joint POD."""
    scaled = np.vstack([rows / (np.linalg.norm(rows) or 1) for rows in (primal, dual)])
    _, values, directions = np.linalg.svd(np.vstack([scaled.real, scaled.imag]), False)
    return directions[values**2 > _NEGLIGIBLE * values[0] ** 2].T


def balanced_directions(primal: Array, dual: Array, matrix: Array) -> tuple[Array, Array]:
    """Orthonormal bases V and W of the whole space, by falling importance to the output.

    A direction counts if the source excites it and the output also sees it. This is balanced POD
    (Rowley, Int. J. Bifurcation Chaos 15, 2005), with random samples in place of time.
    """
    excited, seen = (np.transpose(np.linalg.qr(rows, mode="r")) for rows in (primal, dual))
    left, _, right = np.linalg.svd(seen.T @ matrix @ excited)
    return np.linalg.qr(excited @ right.conj().T)[0], np.linalg.qr(seen @ left.conj())[0]
