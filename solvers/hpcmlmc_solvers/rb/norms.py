"""The dual norm ‖r‖ = sqrt(r* X⁻¹ r) of residuals, without ever squaring them.

The usual expansion of ‖r‖² into precomputed inner products loses everything below 1e-8 of the
load. Here r is mapped to a short vector of the same length, which is accurate to rounding.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from hpcmlmc.arrays import Array

_PROBES = 64


def times(matrix: sparse.csr_array | Array, vectors: Array) -> Array:
    """`matrix @ vectors`, in real arithmetic if the matrix is real."""
    if np.iscomplexobj(vectors) and not np.iscomplexobj(matrix):
        return (matrix @ np.ascontiguousarray(vectors).view(float)).view(complex)
    return matrix @ vectors


class Norm:
    """The inner product X, with a root X = RᵀR."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        # Without pivoting, the factor U of a symmetric matrix is D Lᵀ.
        self._factors = splu(matrix.T, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        upper = self._factors.U
        scales = sparse.diags_array(upper.diagonal() ** -0.5)
        self._root = sparse.csr_array(scales @ upper[:, self._factors.perm_c])

    def whitened(self, residuals: Array) -> Array:
        """Columns whose Euclidean lengths, in any combination, are the residuals' dual norms."""
        if np.iscomplexobj(residuals):
            return self.whitened(residuals.real) + 1j * self.whitened(residuals.imag)
        return self._root @ self._factors.solve(residuals)

    @cached_property
    def probes(self) -> Array:
        """Columns Ω for which ‖Ωᵀ r‖ estimates ‖r‖ to about 10%, however small r is.

        This is the Gaussian sketch of Balabanov and Nouy (Adv. Comput. Math. 45, 2019).
        """
        noise = np.random.RandomState(0).standard_normal((self.matrix.shape[0], _PROBES))
        return np.ascontiguousarray(self._factors.solve(self._root.T @ noise)) / np.sqrt(_PROBES)


def triangular_factor(columns: Array) -> Array:
    """R of a QR factorisation, so ‖columns · c‖ = ‖R c‖. It overwrites `columns`."""
    return linalg.qr(columns, overwrite_a=True, mode="raw", check_finite=False)[1]
