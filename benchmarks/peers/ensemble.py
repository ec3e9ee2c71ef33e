"""The variance of `mlblue` at equal cost against PyApprox's estimators, on its polynomial ensemble.

A variance falls like one over the cost, so the figure is their product. A run's variance is worked
out from its weights and counts and the exact covariance, which needs far fewer seeds than the
scatter of the estimates would. It is set beside that scatter.
"""

import argparse
import warnings

import numpy as np
from pyapprox.statest import GISEstimator, GMFEstimator, GRDEstimator

from benchmarks.peers import with_hpcmlmc, with_pyapprox
from benchmarks.peers.problems import Array, Polynomials

POWERS = np.arange(1, 6)
COVARIANCE = 1 / (POWERS + POWERS[:, None] + 1) - 1 / np.outer(POWERS + 1, POWERS + 1)
COSTS = np.array(Polynomials.costs)
PILOT = 50
FTOL = 1e-10
"""At its tutorial's 1e-6, PyApprox's optimiser stops 24% short of the optimum."""


def ours(tolerance: float, seed: int) -> tuple[float, float, float]:
    """The variance, the cost with the pilot's, and the error."""
    problem = Polynomials()
    result = with_hpcmlmc.result({"name": "mlblue"}, problem, tolerance, seed)
    weights, counts = np.array(result.details["weights"]), [term.samples for term in result.terms]
    variance = np.sum(np.sum(weights @ COVARIANCE * weights, axis=1) / counts)
    return variance, problem.cost, result.mean - problem.mean


def theirs(budget: float, seed: int) -> tuple[float, float]:
    """The variance and the cost of MLBLUE after the cookbook's pilot."""
    pilot = np.random.default_rng(seed).random(PILOT) ** POWERS[::-1, None]
    spent, covariance = PILOT * COSTS.sum(), COVARIANCE[::-1, ::-1]
    statistic = with_pyapprox.statistic_of(np.cov(pilot))
    fitted = with_pyapprox.mlblue(statistic, COSTS[::-1], budget - spent, FTOL)
    template, counts = fitted._template, fitted.npartition_samples()
    flat, variance = iter(template._grouped_acv_beta(counts.astype(float))[0]), 0.0
    for models, count in zip(template._subsets, counts, strict=True):
        weights = np.array([next(flat) for _ in models])
        variance += weights @ covariance[np.ix_(models, models)] @ weights / count if count else 0
    return variance, spent + fitted.actual_cost()


def with_exact_covariance(budget: float) -> dict[str, float]:
    """What each of its estimators reaches with no pilot, which no real run can."""
    given = with_pyapprox.statistic_of(COVARIANCE[::-1, ::-1].copy()), COSTS[::-1].copy(), budget
    fitted = {"MLMC": with_pyapprox.mlmc(*given), "MLBLUE": with_pyapprox.mlblue(*given, FTOL)}
    families = [GMFEstimator, GRDEstimator, GISEstimator]
    fitted["ACVSearch"] = with_pyapprox.search(*given, estimator_classes=families)
    return {name: own.covariance()[0, 0] * own.actual_cost() for name, own in fitted.items()}


def product(variances: Array, costs: Array) -> float:
    return float(variances.mean() * costs.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=30)
    seeds = range(parser.parse_args().seeds)
    warnings.simplefilter("ignore")
    exact = with_exact_covariance(1e4)
    print("\nVariance times cost. PyApprox with the exact covariance, and no pilot:")
    print("\n".join(f"  {name:24} {value:.3e}" for name, value in exact.items()))
    print("tolerance    cost     mlblue  by scatter  with a pilot, PyApprox  ours / it  / exact")
    for tolerance in (1e-3, 3e-4, 1e-4):
        variances, costs, errors = np.transpose([ours(tolerance, seed) for seed in seeds])
        own, scatter = product(variances, costs), product(errors**2, costs)
        peer = product(*np.transpose([theirs(costs.mean(), seed) for seed in seeds]))
        print(
            f"{tolerance:9.0e} {costs.mean():7.0f} {own:10.3e} {scatter:11.1e} {peer:23.3e}"
            f" {own / peer:10.3f} {own / min(exact.values()):8.3f}"
        )


if __name__ == "__main__":
    main()
