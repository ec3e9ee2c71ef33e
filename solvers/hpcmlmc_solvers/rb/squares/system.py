"""The Galerkin system on one real space V, which serves all parts of the output.

A real V keeps the matrix symmetric, and keeps the sign of its energy and of its losses.
"""

from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.rb.norms import times
from hpcmlmc_solvers.rb.system import combined_residuals

_CHUNK_ENTRIES = 2**19


@dataclass(frozen=True)
class SquaresSolutions:
    """A row for each sample. A residual is a vector whose length is its dual norm."""

    coefficients: Array
    outputs: Array
    residuals: Array
    weight_norms: Array

    def bounds(self, inf_sup: float) -> Array:
        """The parts, as one vector, are off by at most ‖l‖ ‖r‖ / β."""
        distances = self.weight_norms * np.linalg.norm(self.residuals, axis=1) / inf_sup
        return (2 * np.sqrt(self.outputs) + distances) * distances


@dataclass(frozen=True)
class SquaresSystem:
    """The data come before the basis functions, so smaller bases are slices."""

    equations: Array
    """[Vᵀb, VᵀAV] for each θ_q: (terms, size, 1 + size)."""
    parts: Array
    """[d, lᵀV] for each θ_q: (terms, parts, 1 + size)."""
    residuals: Array
    """b and the columns of AV, as short vectors: (1 + size, terms, length)."""
    weights: Array
    """All l, as one short vector: (terms, length)."""

    def leading(self, size: int) -> "SquaresSystem":
        """The system of the first `size` functions."""
        end = size + 1
        cut = self.equations[:, :size, :end], self.parts[..., :end], self.residuals[:end]
        return SquaresSystem(cut[0].copy(), cut[1].copy(), cut[2].copy(), self.weights)

    def restricted(self, basis: Array) -> "SquaresSystem":
        """The system of the space V · `basis`."""
        right = np.pad(basis, (1, 0))
        right[0, 0] = 1
        residuals = np.tensordot(right.T, self.residuals, 1)
        equations = basis.T @ self.equations @ right
        return SquaresSystem(equations, self.parts @ right, residuals, self.weights)

    def solve(self, theta: Array) -> SquaresSolutions:
        count = min(len(theta), 1 + len(theta) * self.equations[0].size // _CHUNK_ENTRIES)
        found = zip(*map(self._solve, np.array_split(theta, count)), strict=True)
        return SquaresSolutions(*map(np.concatenate, found))

    def _solve(self, theta: Array) -> tuple[Array, ...]:
        equations, parts = (
            times(theta, terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:])
            for terms in (self.equations, self.parts)
        )
        solutions = np.linalg.solve(equations[..., 1:], equations[..., :1])
        outputs = (np.abs(parts[..., :1] + parts[..., 1:] @ solutions) ** 2).sum(axis=(1, 2))
        residuals = combined_residuals(self.residuals, solutions[..., 0], theta)
        return solutions[..., 0], outputs, residuals, np.linalg.norm(theta @ self.weights, axis=1)
