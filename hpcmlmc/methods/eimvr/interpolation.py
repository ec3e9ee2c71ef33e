"""Empirical interpolation (section 3): s(θ, y) ≈ α₀(θ) + Σ α_k(θ) s(θ_k, y), exact at a few y.

The constant is the first function, since it costs no solve and an offset is no variance.
"""

from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array

ROUNDING = 1e-10
"""Of the largest value: a smaller residual would make a function of noise."""


@dataclass(frozen=True, eq=False)
class Basis:
    functions: Array
    """(functions, training samples): the constant, and the output at each chosen design."""
    nodes: tuple[int, ...]
    """The training samples at which the interpolant is exact."""

    @classmethod
    def constant(cls, values: Array) -> "Basis":
        """Its node is the most typical of the samples in `values`, (designs, samples)."""
        distances = np.abs(values - np.median(values, axis=1, keepdims=True)).sum(axis=0)
        return cls(np.ones((1, values.shape[1])), (int(distances.argmin()),))

    def coefficients(self, at_nodes: Array) -> Array:
        """Of values or gradients whose first axis runs over the nodes, (3.3) and (3.5)."""
        return np.linalg.solve(self.functions[:, self.nodes].T, at_nodes)

    def residuals(self, values: Array) -> Array:
        return values - self.coefficients(values[:, self.nodes].T).T @ self.functions

    def enriched(self, values: Array) -> "Basis | None":
        """With the output at one more design, unless that is interpolated exactly."""
        errors = np.abs(self.residuals(values[None])[0])
        if errors.max() <= ROUNDING * np.abs(values).max():
            return None
        return Basis(np.vstack([self.functions, values]), (*self.nodes, int(errors.argmax())))

    def first(self, count: int) -> "Basis":
        return Basis(self.functions[: count + 1], self.nodes[: count + 1])


@dataclass(frozen=True, eq=False)
class Greedy:
    """Algorithm 1. The indicators are by the number of designs chosen, from none, and are averages
    over the training designs that are not among those."""

    basis: Basis
    chosen: list[int]
    errors: list[float]
    """The paper's indicator: the mean size of the residual."""
    shares: list[float]
    """The residual's variance over the output's."""

    @classmethod
    def of(cls, values: Array, most: int) -> "Greedy":
        basis = Basis.constant(values)
        residuals, whole = basis.residuals(values), float(values.var(axis=1).mean())
        chosen: list[int] = []
        errors, shares = [], []
        while True:
            others = np.delete(residuals, chosen, axis=0)
            errors.append(float(np.abs(others).mean()))
            shares.append(float(others.var(axis=1).mean()) / whole if whole else 0.0)
            worst = int(np.abs(residuals).max(axis=1).argmax())
            if len(chosen) == most or not (richer := basis.enriched(values[worst])):
                return cls(basis, chosen, errors, shares)
            basis, node = richer, richer.nodes[-1]
            residuals -= np.outer(residuals[:, node], residuals[worst] / residuals[worst, node])
            chosen.append(worst)
