"""A problem projected on a primal space V and a dual space W.

The primal solution is sought in V and tested with W, and the dual solution the other way round.
The output's error is then r_duᵀ A⁻¹ r_pr, so it is at most ‖r_pr‖ ‖r_du‖ / β, and the correction
term of Vidal-Codina, Nguyen, Giles and Peraire (J. Comput. Phys. 297, 2015, section 3) vanishes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.rb.norms import times

_CHUNK_ENTRIES = 2**19
_SMALL = 40  # up to this size, two batched solves beat one factorisation called from Python


@dataclass(frozen=True)
class Solutions:
    """A row for each sample. Residuals are vectors whose lengths are their dual norms."""

    primal: Array
    dual: Array
    outputs: Array
    primal_residuals: Array
    dual_residuals: Array

    @property
    def residual_products(self) -> Array:
        primal, dual = self.primal_residuals, self.dual_residuals
        return np.linalg.norm(primal, axis=1) * np.linalg.norm(dual, axis=1)


@dataclass(frozen=True)
class ReducedSystem:
    """Index 0 belongs to the data and index i to basis function i, so smaller bases are slices."""

    terms: Array
    """[[d, lᵀV], [Wᵀb, WᵀAV]] for each θ_q: (terms, size + 1, size + 1)."""
    primal: Array
    """b and the columns of AV, as short vectors: (size + 1, terms, length)."""
    dual: Array
    """l and the columns of AW, likewise."""

    @property
    def size(self) -> int:
        return len(self.primal) - 1

    def leading(self, size: int) -> "ReducedSystem":
        """The system of the first `size` functions."""
        end = size + 1

        def cut(residuals: Array) -> Array:
            length = 1 + np.flatnonzero(residuals[:end].any(axis=(0, 1))).max(initial=0)
            return residuals[:end, :, :length].copy()

        return ReducedSystem(self.terms[:, :end, :end].copy(), cut(self.primal), cut(self.dual))

    def restricted(self, primal: Array, dual: Array) -> "ReducedSystem":
        """The system of the spaces V · `primal` and W · `dual`."""
        right, left = linalg.block_diag(1, primal), linalg.block_diag(1, dual)
        return ReducedSystem(
            left.T @ self.terms @ right,
            np.tensordot(right.T, self.primal, 1),
            np.tensordot(left.T, self.dual, 1),
        )

    def solve(self, theta: Array) -> Solutions:
        entries = len(theta) * max(self.terms[0].size, self.primal[..., 0].size)
        chunks = np.array_split(theta, min(len(theta), 1 + entries // _CHUNK_ENTRIES))
        parts = zip(*map(self._solve, chunks), strict=True)
        return Solutions(*(np.concatenate(part) for part in parts))

    def _solve(self, theta: Array) -> tuple[Array, ...]:
        flat = times(theta, self.terms.reshape(len(self.terms), -1))
        bordered = flat.reshape(-1, *self.terms.shape[1:])
        matrices, loads, outputs = bordered[:, 1:, 1:], bordered[:, 1:, 0], bordered[:, 0, 1:]
        primal, dual = _solve_both(matrices, loads, outputs)
        values = (bordered[:, 0, 0] + (outputs * primal).sum(axis=1)).real
        ones = np.ones((len(theta), 1))
        residuals = (
            combined(self.primal, ones, primal, theta),
            combined(self.dual, ones, dual, theta),
        )
        return primal, dual, values, *residuals


def derivatives(terms: Array, theta: Array) -> Array:
    """Of each output by θ: Re(d + l·c + e·b - e·A c) for each of a system's `terms`."""
    found = np.empty(theta.shape)
    for sample, row in enumerate(theta):  # one at a time, so that none depends on its batch
        bordered = np.tensordot(row, terms, 1)[None]
        primal, dual = _solve_both(bordered[:, 1:, 1:], bordered[:, 1:, 0], bordered[:, 0, 1:])
        images = terms[:, :, 1:] @ primal[0]
        residuals = terms[:, 1:, 0] - images[:, 1:]
        found[sample] = (terms[:, 0, 0] + images[:, 0] + residuals @ dual[0]).real
    return found


def _solve_both(matrices: Array, loads: Array, outputs: Array) -> tuple[Array, Array]:
    if matrices.shape[1] <= _SMALL:
        return (
            np.linalg.solve(matrices, loads[..., None])[..., 0],
            np.linalg.solve(matrices.transpose(0, 2, 1), outputs[..., None])[..., 0],
        )
    primal, dual = np.empty_like(loads), np.empty_like(loads)
    for sample, matrix in enumerate(matrices):
        factors = linalg.lu_factor(matrix.T, check_finite=False)
        primal[sample] = linalg.lu_solve(factors, loads[sample], trans=1, check_finite=False)
        dual[sample] = linalg.lu_solve(factors, outputs[sample], check_finite=False)
    return primal, dual


def combined(vectors: Array, loads: Array, solutions: Array, theta: Array) -> Array:
    """Each sample's residual, from a system's short `vectors` and the factors of its loads."""
    factors = np.hstack([loads, -solutions])[:, :, None] * theta[:, None]
    return factors.reshape(len(theta), -1) @ vectors.reshape(-1, vectors.shape[2])
