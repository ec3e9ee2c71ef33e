"""Least squares on columns that are added one by one, by Gram-Schmidt with reorthogonalisation.

The normal equations would square a condition number that is already 10⁵ or more.
"""

import numpy as np

from hpcmlmc.arrays import Array

DEPENDENT = 1e-7
"""A column that adds less than this to the span, relative to its size, is left out."""
LEAST_GAIN = 1.25
"""A smaller one may be chance."""


class Regression:
    """Of each of the targets (samples, k) on a constant and the columns."""

    def __init__(self, targets: Array) -> None:
        self.intercept = targets.mean(axis=0)
        self.residuals = targets - self.intercept
        self.projections = np.zeros((0, targets.shape[1]))
        """(columns, k): on the orthonormal columns."""
        self.lengths: list[float] = []
        """Of what each column adds to the span; 0 if it is left out."""
        self._units = np.zeros((len(targets), 0))
        self._means, self._transform = np.zeros(0), np.zeros((0, 0))
        self._leverage = np.full(len(targets), 1 / len(targets))
        self.variances = [self._left_out()]
        """Of the residuals on new samples, with no column, with one, and so on."""

    def add(self, column: Array) -> None:
        count, mean = len(self._means), column.mean()
        rest, weights = column - mean, np.eye(1, count + 1, count)[0]
        size = np.linalg.norm(rest)
        for _ in range(2):
            overlap = rest @ self._units
            rest = rest - self._units @ overlap
            weights[:count] -= self._transform @ overlap
        left = np.linalg.norm(rest)
        scale = 1 / left if left > DEPENDENT * size else 0.0
        unit, transform = scale * rest, np.zeros((count + 1, count + 1))
        transform[:count, :count], transform[:, count] = self._transform, scale * weights
        self._units, self._transform = np.column_stack([self._units, unit]), transform
        self._means = np.append(self._means, mean)
        self.lengths.append(float(left) if scale else 0.0)
        self.projections = np.vstack([self.projections, unit @ self.residuals])
        self.residuals -= np.outer(unit, self.projections[-1])
        self._leverage += unit**2
        self.variances.append(self._left_out())

    def orthogonalised(self, columns: Array) -> Array:
        """New samples of the first so many columns, in the orthonormal basis."""
        count = columns.shape[1]
        return (columns - self._means[:count]) @ self._transform[:count, :count]

    def coefficients(self) -> Array:
        """The projections, cut off for each target where more columns only fit its noise."""
        variances = np.array(self.variances)
        depths = np.argmax(variances <= LEAST_GAIN * variances.min(axis=0), axis=0)
        return self.projections * (np.arange(len(self.projections))[:, None] < depths)

    def _left_out(self) -> Array:
        """Each sample's residual, as a fit without that sample would leave it."""
        weights = np.maximum(1 - self._leverage, 1e-3) ** -2
        return weights @ np.square(self.residuals) / len(weights)
