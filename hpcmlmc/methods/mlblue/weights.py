"""The best weights for given groups and counts.

Models are numbered from the target, 0. A group is a row of a Boolean matrix: the models that are
solved for the same inputs. The estimate is Σ weight × (a model's mean in a group), and is unbiased
if the target's weights add up to 1 and every other model's to 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcmlmc.arrays import Array

RIDGE = 1e-10
"""Added to each model's variance, as a share of it, so that a singular covariance has weights."""


@dataclass(frozen=True, eq=False)
class Groups:
    members: Array
    """(groups, models)."""
    covariance: Array

    @cached_property
    def _scales(self) -> Array:
        deviations = np.sqrt(np.diag(self.covariance))
        return np.where(deviations > 0, deviations, 1.0)

    @cached_property
    def correlation(self) -> Array:
        """A model that does not vary counts as noise, of no use to the others."""
        correlation = self.covariance / self._scales / self._scales[:, None]
        np.fill_diagonal(correlation, 1 + RIDGE)
        return correlation

    @cached_property
    def _precisions(self) -> Array:
        pairs = self.members[:, :, None] & self.members[:, None]
        return np.linalg.inv(np.where(pairs, self.correlation, np.eye(pairs.shape[1]))) * pairs

    def only(self, kept: Array) -> "Groups":
        part = Groups(self.members[kept], self.covariance)
        part.__dict__["_precisions"] = self._precisions[kept]
        return part

    def weights(self, counts: Array) -> Array:
        """(groups, models). Rounding may make them less than the best, but never biased."""
        weights = self._standard_weights(counts) * (self._scales[0] / self._scales)
        largest = np.argmax(self.members * counts[:, None], axis=0)
        missing = np.eye(len(largest))[0] - weights.sum(axis=0)
        weights[largest, np.arange(len(largest))] += missing
        return weights

    def deviations(self, counts: Array) -> Array:
        """Of one sample of each group, with its best weights."""
        weights = self._standard_weights(counts)
        variances = np.sum(weights @ self.correlation * weights, axis=1)
        return self._scales[0] * np.sqrt(np.maximum(variances, 0))

    def _standard_weights(self, counts: Array) -> Array:
        size = len(self.covariance)
        information = (counts @ self._precisions.reshape(len(counts), -1)).reshape(size, size)
        scales = np.sqrt(np.diag(information))
        scales = np.where(scales > 0, scales, 1.0)
        balanced = information / scales / scales[:, None]
        balanced.flat[:: size + 1] = 1 + 1e-15  # also for a model that no group has
        multipliers = np.linalg.solve(balanced, np.eye(size)[0] / scales) / scales
        return counts[:, None] * (self._precisions @ multipliers)
