"""A method on a problem, over many seeds, and the least that it could have cost."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from calibration.problems import INPUTS, LIMIT
from hpcmlmc.methods.mlblue.design import Design, candidates
from hpcmlmc.methods.mlblue.weights import Groups
from rehearsal import Rehearsal

OF_ONE_LEVEL = ("mc", "mlblue", "mvr")
"""Their target is the finest level, and not the exact solution."""
TARGET = 3


def rehearsal(problem, name="mlmc", **settings):
    model = problem.model()
    if name in OF_ONE_LEVEL:
        model["costs"] = model["costs"][: TARGET + 1]
    method = {"name": name, "cost": "model", **settings}
    return Rehearsal({"model": model, "inputs": INPUTS, "method": method})


def target_of(problem, name):
    return min(TARGET, problem.levels - 1) if name in OF_ONE_LEVEL else LIMIT


@dataclass(frozen=True)
class Study:
    """Each array is by seed."""

    errors: np.ndarray
    half_widths: np.ndarray
    converged: np.ndarray
    costs: np.ndarray
    rounds: np.ndarray
    estimates: list

    @classmethod
    def of(cls, problem, seeds, name="mlmc", **settings):
        session, rows, estimates = rehearsal(problem, name, **settings), [], []
        truth = problem.mean(target_of(problem, name))
        for seed in seeds:
            estimates.append(estimate := session.run(seed))
            output = estimate.outputs["value"]
            sizes = abs(output.mean - truth), output.error.half_width
            rows.append((*sizes, estimate.converged, session.cost(), len(session.rounds)))
        return cls(*map(np.array, zip(*rows, strict=True)), estimates)

    @property
    def outputs(self):
        return [estimate.outputs["value"] for estimate in self.estimates]


def optimum(problem, tolerance, name="mlmc"):
    """The method's least cost, for one who knows every mean and covariance. That of `mlqmc` is not
    known, so it gets that of `mlmc`."""
    if name not in OF_ONE_LEVEL:
        biases = [abs(problem.mean(k) - problem.mean()) for k in range(problem.levels + 1)]
        # A bias that happens to cross zero is of no use to one who has to estimate it.
        return min(
            _effort(problem, range(first, last + 1)) ** 2 / (tolerance**2 - bias**2)
            for last in range(problem.levels)
            if (bias := max(biases[last : last + 2])) < tolerance
            for first in range(last + 1)
        )
    levels = np.arange(target_of(problem, name), -1, -1)
    members = candidates(costs := problem.costs[levels], [levels >= 0])
    if name == "mlblue":
        given, groups = np.eye(len(members))[0] * 1e-6, Groups(members, problem.covariance(levels))
        return Design.best(groups, members @ costs, given, tolerance**2).improved(500).cost
    paths = [levels[own][::-1] for own in members if own[0] and (name == "mvr" or own.sum() == 1)]
    return min(_effort(problem, path) for path in paths) ** 2 / tolerance**2


def _effort(problem, levels):
    steps = np.eye(len(levels)) - np.eye(len(levels), k=-1)
    variances = np.diag(steps @ problem.covariance(levels) @ steps.T).clip(0)
    return np.sqrt(variances * (np.abs(steps) @ problem.costs[list(levels)])).sum()


def assert_rmse_within(errors, tolerance, chance):
    assert np.sum(np.square(errors / tolerance)) < stats.chi2.isf(chance, len(errors))


def assert_covers(covered, chance, confidence=0.95):
    misses = len(covered) - np.count_nonzero(covered)
    assert misses <= stats.binom.isf(chance, len(covered), 1 - confidence)


def rmse(errors):
    return math.sqrt(np.mean(np.square(errors)))
