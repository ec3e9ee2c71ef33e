"""Each method on the bowl, over many seeds."""

import numpy as np

from design import models
from rehearsal import Rehearsal

SMALL = {"training_designs": 16, "training_samples": 64}


def holds(interval, value):
    low, high = np.transpose(interval)
    return (low <= value) & (value <= high)


def estimates(seeds, tolerance):
    """By seed: the mean's error, and whether the intervals of the mean, the variance and the
    components of their gradients hold the truth."""
    session = Rehearsal(models.campaign(models.sloped, "eimvr", tolerance, **SMALL))
    design = np.array(models.INPUTS["a"])
    (mean, variance), slopes, errors, covered = (
        models.moments(design),
        models.gradients(design),
        [],
        [],
    )
    for seed in seeds:
        estimate = session.run(seed)
        assert estimate.converged and estimate.details["interpolation"]
        output, gradient = estimate.outputs["value"], estimate.details["gradient"]
        errors.append(output.mean - mean)
        covered.append(
            [
                holds(output.interval, mean),
                holds(output.variance_interval, variance),
                *holds(gradient["mean"]["a"]["interval"], slopes[0]),
                *holds(gradient["variance"]["a"]["interval"], slopes[1]),
            ]
        )
    return np.array(errors), np.array(covered)


def optimisations(seeds, tolerance):
    """By seed, at the design that was found: the errors of the mean and of the objective, whether
    their intervals and the variance's hold the truth, and how much better the best design is."""
    table = models.campaign(models.sloped, "optimize", tolerance, gamma=1, starts=2, **SMALL)
    session, errors, covered, gaps = Rehearsal(table), [], [], []
    for seed in seeds:
        estimate = session.run(seed)
        assert estimate.converged
        output, own = estimate.outputs["value"], estimate.details["objective"]
        mean, variance = models.moments(estimate.design["a"])
        objective = mean + np.sqrt(variance)
        errors.append((output.mean - mean, own["value"] - objective))
        covered.append(
            [
                holds(output.interval, mean),
                holds(own["interval"], objective),
                holds(output.variance_interval, variance),
            ]
        )
        gaps.append(objective - models.least(1))
    return np.array(errors), np.array(covered), np.array(gaps)
