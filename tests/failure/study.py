"""What many seeds show of an estimator."""

from dataclasses import dataclass

import numpy as np

from failure.in_memory import main_output, total_cost


@dataclass
class Study:
    estimates: list
    exact: float
    tolerance: float

    @property
    def errors(self):
        """In units of the tolerance."""
        return np.array([main_output(e).mean - self.exact for e in self.estimates]) / self.tolerance

    @property
    def rmse(self):
        return np.sqrt(np.mean(self.errors**2))

    @property
    def covered(self):
        intervals = (main_output(estimate).interval for estimate in self.estimates)
        return sum(low <= self.exact <= high for low, high in intervals)

    @property
    def converged(self):
        return sum(estimate.converged for estimate in self.estimates)

    @property
    def cost(self):
        return np.mean([total_cost(estimate) for estimate in self.estimates])


def papers_cost(q, tolerance):
    """The lines in figure 3 of Elfverson et al."""
    constants = {1: 20, 2: 2 * np.log(tolerance) ** 2, 3: 6 / tolerance}
    return constants[q] / tolerance**2
