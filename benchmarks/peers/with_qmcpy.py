"""QMCPy's four multilevel stopping criteria, on an integrand like its own multilevel ones."""

from functools import partial
from typing import Any

import numpy as np
import qmcpy
from qmcpy.integrand.abstract_integrand import AbstractIntegrand

from benchmarks.peers.problems import Array, Option, Problem


class Levels(AbstractIntegrand):
    def __init__(self, problem: Problem, sampler: Any, level: int | None = None) -> None:
        shape = () if level is None else (2,)  # without a level it only spawns the others
        level = level or 0
        self.problem, self.sampler, self.level = problem, sampler, level
        self.multilevel, self.cost = True, sum(problem.costs[max(level - 1, 0) : level + 1])
        self.is_path = isinstance(problem, Option)
        self.true_measure = (
            qmcpy.Gaussian(sampler, covariance=2.0**-level)
            if self.is_path
            else qmcpy.Uniform(sampler)
        )
        super().__init__(dimension_indv=shape, dimension_comb=shape, parallel=False)

    def g(self, t: Array) -> Array:
        rows = t.reshape(-1, t.shape[-1])
        values = np.zeros((2, len(rows)))
        values[1] = self.problem.solve(self.level, rows)
        if self.level:
            coarse = rows[:, ::2] + rows[:, 1::2] if self.is_path else rows
            values[0] = self.problem.solve(self.level - 1, coarse)
        return values.reshape(2, *t.shape[:-1])

    def dimension_at_level(self, level: int) -> int:
        return 2**level if self.is_path else self.problem.dimension

    def _spawn(self, level: int, sampler: Any) -> "Levels":
        return Levels(self.problem, sampler, int(level))


def estimate(name: str, problem: Problem, tolerance: float, seed: int) -> float:
    """On a slow model the default warm-up would cost many times what the tolerance needs, so it
    is lowered there, in QMCPy's favour."""
    dimension = 1 if isinstance(problem, Option) else problem.dimension
    if "QMC" in name:
        sampler = qmcpy.DigitalNetB2(dimension, seed=seed, replications=8 if problem.unit else 32)
        warmup = 2 if problem.unit else 256
    else:
        sampler, warmup = qmcpy.IIDStdUniform(dimension, seed=seed), 16 if problem.unit else 256
    criterion = getattr(qmcpy, name)(
        Levels(problem, sampler),
        rmse_tol=tolerance,
        n_init=warmup,
        levels_max=len(problem.costs) - 1,
    )
    return float(criterion.integrate()[0])


NAMES = ("CubMLMC", "CubMLMCCont", "CubMLQMC", "CubMLQMCCont")
ESTIMATORS = {name: partial(estimate, name) for name in NAMES}
