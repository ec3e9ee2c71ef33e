"""Each group's samples as one number each: the weighted sum of its models.

The weights come from the pilots, and the variances from these sums, so the error is true however
poor the pilots were. A pilot's sample must not shape its own weights: the pilots are cut into
folds, the estimate is made once for each fold with the weights from the others, and those are
averaged.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.mlblue.design import Design
from hpcmlmc.methods.mlblue.pilots import FOLDS, Pilots
from hpcmlmc.methods.mlblue.weights import Groups
from hpcmlmc.sampling.moments import Moments


@dataclass(frozen=True, eq=False)
class Combination:
    weights: Array
    """(groups, models), averaged over the folds."""
    members: Array
    excess: Mapping[int, Array]
    """By group, for each sample of a pilot: what its own fold's weights add."""

    @classmethod
    def fitted(cls, pilots: Pilots, name: str, squared: bool, design: Design) -> "Combination":
        members = design.groups.members
        covariances = (pilots.covariance(name, squared, without=fold) for fold in range(FOLDS))
        by_fold = np.array([Groups(members, own).weights(design.counts) for own in covariances])
        weights, excess = by_fold.mean(axis=0), {}
        for own, values in zip(pilots.members, pilots.values(name, squared), strict=True):
            group = int(np.flatnonzero((members == own).all(axis=1))[0])
            added = (by_fold - weights)[np.arange(len(values)) % FOLDS, group][:, own]
            excess[group] = np.einsum("sm,sm...->s...", added, values - values.mean(axis=0))
        return cls(weights, members, excess)

    def moments(self, group: int, rows: Array, means: Array, count: int) -> Moments:
        """Of the group's sums, from its first `rows` and from its models' `means` over all."""
        weights = self.weights[group, self.members[group]]
        sums = np.einsum("m,sm...->s...", weights, rows - means)
        mean = np.tensordot(weights, means, 1)
        if group in self.excess:
            sums[: len(self.excess[group])] += self.excess[group]
            mean = mean + self.excess[group].sum(axis=0) / count
        seen = Moments.direct(sums)
        # Models that cancel exactly leave rounding errors, which must not pass for variation.
        noise = 1e-15 * np.tensordot(np.abs(weights), np.abs(rows).max(axis=0), 1)
        factor = count / len(rows) * (seen.variance > noise**2)
        return Moments(count, mean, seen.m2 * factor, seen.m3 * factor, seen.m4 * factor)
