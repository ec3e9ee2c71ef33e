"""Which groups to sample, and how often.

The cost at a given variance is convex in the counts. It is minimised by turns: the best weights for
the counts, then the best counts for those weights, as for any sum of terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, combinations

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.mlblue.weights import Groups

MOST_FOR_ALL_GROUPS = 10
FEWEST_SAMPLES = 8
"""Of a group, for its variance's sake. This also keeps the groups few."""
TURNS, TURNS_AFTER_PRUNING = 30, 6
SLACK = 1.002
"""The factor on the cost that is paid for leaving groups out."""


def candidates(costs: Array, first: Sequence[Array]) -> Array:
    """After the `first`, every set of models; of many, the pairs and the runs in order of cost."""
    models = np.arange(len(costs))
    if len(models) <= MOST_FOR_ALL_GROUPS:
        sets = list((np.arange(1, 2 ** len(models))[:, None] >> models & 1).astype(bool))
    else:
        order = np.argsort(costs, kind="stable")
        runs = (order[a:b] for a, b in combinations(range(len(models) + 1), 2))
        pairs = map(np.array, combinations(models, 2))
        sets = [np.isin(models, own) for own in chain(runs, pairs)]
    return np.array(list(dict.fromkeys(map(tuple, [*first, *sets]))))


@dataclass(frozen=True, eq=False)
class Design:
    groups: Groups
    costs: Array
    """Of a sample of each group."""
    given: Array
    """The samples that each group has already."""
    budget: float
    """The variance to reach."""
    counts: Array

    @classmethod
    def best(cls, groups: Groups, costs: Array, given: Array, budget: float) -> "Design":
        start = np.maximum(given, given[0] * costs[0] / costs)
        return cls(groups, costs, given, budget, start).improved(TURNS)

    @property
    def cost(self) -> float:
        return float(self.counts @ self.costs)

    def improved(self, turns: int) -> "Design":
        counts = self.counts
        for _ in range(turns):
            counts = self._counts_for(self.groups.deviations(counts))
        return replace(self, counts=counts)

    def pruned(self) -> "Design":
        """Without the groups that others can stand in for, and with counts that can be run.

        A group with a tiny share of the cost may yet be vital, so each is tried, in batches."""
        design, shares = self, self.counts * self.costs
        batches = [self.groups.members[[k for k in np.argsort(shares) if not self.given[k]]]]
        while batches:
            if not len(batch := batches.pop()):
                continue
            members = design.groups.members
            trial = design._only(~(members[:, None] == batch).all(axis=2).any(axis=1))
            if trial._practical().cost <= SLACK * design._practical().cost:
                design = trial
            elif len(batch) > 1:
                batches += [batch[len(batch) // 2 :], batch[: len(batch) // 2]]
        return design.improved(TURNS_AFTER_PRUNING)._practical()

    def _only(self, kept: Array) -> "Design":
        parts = self.groups.only(kept), self.costs[kept], self.given[kept]
        return Design(*parts, self.budget, self.counts[kept]).improved(TURNS_AFTER_PRUNING)

    def _practical(self) -> "Design":
        return replace(self, counts=np.maximum(self.counts, FEWEST_SAMPLES))

    def _counts_for(self, deviations: Array) -> Array:
        """The cheapest that meet the budget, where some groups may have more than they need."""
        variances, wishes = deviations**2, deviations / np.sqrt(self.costs)
        ample, factor = np.zeros(len(wishes), bool), 0.0
        while not ample.all():
            left = self.budget - np.sum(variances[ample] / self.given[ample])
            factor = np.sum(wishes * self.costs, where=~ample) / left if left > 0 else factor
            if not (more := (factor * wishes < self.given) & ~ample).any():
                break
            ample |= more
        return np.clip(factor * wishes, np.maximum(self.given, 1e-30), 1e18)
