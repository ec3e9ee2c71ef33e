"""Each group's samples as one number each: the weighted sum of its models.

The weights come from the pilot, and the variances from these sums, so the error is true however
poor the pilot was. A pilot sample must not shape its own weights: the pilot is cut into folds, the
estimate is made once for each fold with the weights from the others, and those are averaged.
"""

from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.mlblue.weights import Groups, covariance_of
from hpcmlmc.sampling.moments import Moments

FOLDS = 10


@dataclass(frozen=True, eq=False)
class Combination:
    weights: Array
    """(groups, models), averaged over the folds. The first group is the pilot."""
    members: Array
    excess: Array
    """For each pilot sample, what its own fold's weights add."""

    @classmethod
    def fitted(
        cls, values: Array, norm: Array | float, members: Array, counts: Array
    ) -> "Combination":
        """From the pilot's values, (samples, models, ...). `norm` weighs their squares."""
        flat = (values * np.sqrt(norm)).reshape(*values.shape[:2], -1)
        folds = np.arange(len(values)) % FOLDS
        by_fold = np.array(
            [Groups(members, covariance_of(flat[folds != k])).weights(counts) for k in range(FOLDS)]
        )
        weights = np.tensordot(np.bincount(folds, minlength=FOLDS) / len(values), by_fold, 1)
        offsets = values - Moments.direct(values).mean
        excess = np.einsum("sm,sm...->s...", by_fold[folds, 0] - weights[0], offsets)
        return cls(weights, members, excess)

    def moments(self, group: int, rows: Array, means: Array, count: int) -> Moments:
        """Of the group's sums, from its first `rows` and from its models' `means` over all."""
        weights = self.weights[group, self.members[group]]
        sums = np.einsum("m,sm...->s...", weights, rows - means)
        mean = np.tensordot(weights, means, 1)
        if group == 0:
            sums[: len(self.excess)] += self.excess
            mean = mean + self.excess.sum(axis=0) / count
        seen, factor = Moments.direct(sums), count / len(rows)
        # Models that cancel exactly leave rounding errors, which must not pass for variation.
        noise = 1e-15 * np.tensordot(np.abs(weights), np.abs(rows).max(axis=0), 1)
        factor = factor * (seen.variance > noise**2)
        return Moments(count, mean, seen.m2 * factor, seen.m3 * factor, seen.m4 * factor)
