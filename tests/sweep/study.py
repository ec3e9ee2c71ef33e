"""A problem over many seeds."""

from dataclasses import dataclass

import numpy as np

from rehearsal import Rehearsal


@dataclass(frozen=True)
class Study:
    """Arrays are (seeds, values)."""

    errors: np.ndarray
    """Over the tolerance."""
    covered: np.ndarray
    costs: np.ndarray
    estimates: list

    @classmethod
    def of(cls, problem, share, seeds, **method):
        """The tolerance is `share` of the problem's deviation."""
        tolerance = share * problem.deviation
        rehearsal, estimates, costs = Rehearsal(problem.table(tolerance, **method)), [], []
        for seed in range(seeds):
            estimates.append(rehearsal.run(seed))
            costs.append(rehearsal.cost())
        outputs = [next(iter(estimate.outputs.values())) for estimate in estimates]
        low, high = np.moveaxis([output.interval for output in outputs], -1, 0)
        errors = (np.array([output.mean for output in outputs]) - problem.truth) / tolerance
        covered = (low <= problem.truth) & (problem.truth <= high)
        return cls(errors, covered, np.array(costs), estimates)

    @property
    def rmse(self):
        """At each value, over the tolerance."""
        return np.sqrt(np.square(self.errors).mean(axis=0))
