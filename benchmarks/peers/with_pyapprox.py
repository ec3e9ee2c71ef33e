"""PyApprox by its cookbook: a pilot, an allocation, the samples, the estimate.

It takes a budget, not a tolerance. A variance falls like one over the budget, so a trial allocation
gives the budget that meets the tolerance. Its models are numbered from the finest.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pyapprox.optimization.minimize.scipy.slsqp import ScipySLSQPOptimizer
from pyapprox.statest import MLBLUEEstimator, MLMCEstimator, groupacv
from pyapprox.statest.acv import default_allocator_factory
from pyapprox.statest.acv.base import FittedACVEstimator
from pyapprox.statest.acv.search import ACVSearch
from pyapprox.statest.groupacv.variable_space import AllocationProblemConfig
from pyapprox.statest.statistics import MultiOutputMean
from pyapprox.util.backends.numpy import NumpyBkd

from benchmarks.peers.problems import Array, Problem

Allocate = Callable[[Any, Array, float], Any]


def mlmc(statistic: Any, costs: Array, budget: float) -> Any:
    estimator = MLMCEstimator(statistic, costs)
    return FittedACVEstimator(estimator, default_allocator_factory(estimator).allocate(budget))


def mlblue(statistic: Any, costs: Array, budget: float, ftol: float = 1e-6) -> Any:
    """By the recipe of its tutorial on allocation, which warns against the semidefinite solver."""
    estimator = MLBLUEEstimator(statistic, costs)
    allocation = groupacv.GroupACVAllocationOptimizer(
        estimator,
        optimizer=ScipySLSQPOptimizer(maxiter=1000, ftol=ftol),
        problem_config=AllocationProblemConfig(variable_scaling="log"),
    ).optimize(budget)
    return groupacv.FittedGroupACVEstimator(estimator, allocation)


def search(statistic: Any, costs: Array, budget: float, **scope: Any) -> Any:
    allocator = partial(default_allocator_factory, optimizer=ScipySLSQPOptimizer(maxiter=200))
    searcher = ACVSearch(statistic, costs, allocator_factory=allocator, **scope)
    return searcher.search(budget, allow_failures=True).best


def statistic_of(covariance: Array) -> Any:
    statistic = MultiOutputMean(1, NumpyBkd())
    statistic.set_pilot_quantities(covariance)
    return statistic


def estimate(allocate: Allocate, problem: Problem, tolerance: float, seed: int) -> float:
    """On the slow rod the pilot is 10: the cookbook's 50 would cost more than all the rest."""
    rng, levels = np.random.default_rng(seed), range(len(problem.costs))[::-1]
    costs = np.array(problem.costs[::-1]) / problem.costs[-1]

    def draw(count: int) -> Array:
        return rng.random((problem.dimension, int(count)))

    pilot = draw(50 if problem.batched else 10)
    statistic = statistic_of(np.cov([problem.solve(level, pilot.T) for level in levels]))
    trial = 1e4
    budget = trial * allocate(statistic, costs, trial).covariance()[0, 0] / tolerance**2
    for _ in range(20):
        # A small budget is refused, or rounded down to no sample of the finest model.
        with suppress(RuntimeError, ValueError):
            if (fitted := allocate(statistic, costs, budget)).nsamples_per_model()[0]:
                break
        budget *= 1.25
    inputs = zip(levels, fitted.generate_samples_per_model(draw), strict=True)
    return float(fitted([problem.solve(level, own.T)[None] for level, own in inputs]).item())


ESTIMATORS = {
    "MLMC": partial(estimate, mlmc),
    "MLBLUE": partial(estimate, mlblue),
    "ACVSearch": partial(estimate, search),
}
