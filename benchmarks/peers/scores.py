"""From an entry's runs to its model cost and wall time at a given true error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.peers.problems import Array


def column(runs: Sequence[Mapping[str, float]], name: str) -> Array:
    return np.array([run[name] for run in runs])


@dataclass(frozen=True)
class Score:
    ratio: float
    """The root mean square of the true error over the tolerance."""
    tolerance: float
    """The one that gives the true error."""
    cost: float
    doubt: float
    """The cost's relative standard error."""

    @classmethod
    def of(cls, runs: Sequence[Mapping[str, float]], error: float) -> "Score":
        tolerances, costs = column(runs, "tolerance"), column(runs, "cost")
        squares = (column(runs, "error") / tolerances) ** 2
        ratio = np.sqrt(squares.mean())
        slope = np.clip(np.polyfit(np.log(tolerances), np.log(costs), 1)[0], -3, 0)
        costs = costs * (error / ratio / tolerances) ** slope
        of_error = slope / 2 * max(squares.std() / squares.mean(), np.sqrt(2))
        doubt = np.hypot(of_error, costs.std() / costs.mean()) / np.sqrt(len(runs))
        return cls(ratio, error / ratio, costs.mean(), doubt)

    def seconds(self, timed: Sequence[Mapping[str, float]]) -> tuple[float, float]:
        """In the model, at the mean cost of all seeds, and in the tool itself."""
        model = column(timed, "model_seconds")
        own = np.mean(column(timed, "seconds") - model)
        return self.cost * model.sum() / column(timed, "cost").sum(), float(own)
