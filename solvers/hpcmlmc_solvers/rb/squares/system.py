"""A sum of squares, projected on a primal space V and a dual space W.

One dual problem serves all parts f: A z = Σ f̄ l, whose solution gives the first-order change of s.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.rb.norms import times
from hpcmlmc_solvers.rb.system import Solutions, combined


@dataclass(frozen=True)
class SquaresSolutions(Solutions):
    weight_norms: Array
    """The dual norm of all l together."""

    def bounds(self, inf_sup: float) -> Array:
        """With δ the error of the parts, that of s is 2 Re f̄·δ + |δ|²."""
        distances = self.weight_norms * np.linalg.norm(self.primal_residuals, axis=1) / inf_sup
        return 2 * self.residual_products / inf_sup + distances**2


@dataclass(frozen=True)
class SquaresSystem:
    """The data come before the basis functions, so smaller bases are slices."""

    equations: Array
    """[Wᵀb, WᵀAV] for each θ_q: (terms, size, 1 + size)."""
    parts: Array
    """[d, lᵀV] for each θ_q: (terms, parts, 1 + size)."""
    primal: Array
    """b and the columns of AV, as short vectors: (1 + size, terms, length)."""
    dual: Array
    """Each l and the columns of AW, likewise: (parts + size, terms, length)."""

    def leading(self, size: int) -> "SquaresSystem":
        """The system of the first `size` functions."""
        return SquaresSystem(
            self.equations[:, :size, : 1 + size].copy(),
            self.parts[..., : 1 + size].copy(),
            self.primal[: 1 + size].copy(),
            self.dual[: self.parts.shape[1] + size].copy(),
        )

    def restricted(self, primal: Array, dual: Array) -> "SquaresSystem":
        """The system of the spaces V · `primal` and W · `dual`."""
        right = linalg.block_diag(1, primal)
        left = linalg.block_diag(np.eye(self.parts.shape[1]), dual)
        return SquaresSystem(
            dual.T @ self.equations @ right,
            self.parts @ right,
            np.tensordot(right.T, self.primal, 1),
            np.tensordot(left.T, self.dual, 1),
        )

    def solve(self, theta: Array) -> SquaresSolutions:
        primal, dual, values = map(np.array, zip(*map(self._solve, theta), strict=True))
        weights = np.tensordot(theta, self.dual[: values.shape[1]], (1, 1))
        return SquaresSolutions(
            primal,
            dual,
            (np.abs(values) ** 2).sum(axis=1),
            combined(self.primal, np.ones((len(theta), 1)), primal, theta),
            combined(self.dual, values.conj(), dual, theta),
            np.linalg.norm(weights, axis=(1, 2)),
        )

    def _solve(self, theta: Array) -> tuple[Array, Array, Array]:
        equations, parts = (
            times(theta, terms.reshape(len(terms), -1)).reshape(terms.shape[1:])
            for terms in (self.equations, self.parts)
        )
        factors = linalg.lu_factor(equations[:, 1:].T, check_finite=False)
        primal = linalg.lu_solve(factors, equations[:, 0], trans=1, check_finite=False)
        values = parts[:, 0] + parts[:, 1:] @ primal
        dual = linalg.lu_solve(factors, values.conj() @ parts[:, 1:], check_finite=False)
        return primal, dual, values
