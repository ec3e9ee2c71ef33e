"""An evaluation as a result."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmlmc.methods.eimvr.estimator import Estimator
from hpcmlmc.methods.eimvr.evaluation import Evaluation
from hpcmlmc.methods.eimvr.interpolant import LABEL, Interpolant
from hpcmlmc.methods.eimvr.parts import Part
from hpcmlmc.methods.signs import heavy_tails
from hpcmlmc.methods.spread import student_factor, variance_of_sum
from hpcmlmc.methods.squares import variance_interval
from hpcmlmc.methods.sum_of_terms import NO_DISCRETISATION_ERROR
from hpcmlmc.methods.surrogates import size_of
from hpcmlmc.result import Estimate, TermSummary


def estimate_of(estimator: Estimator, evaluation: Evaluation) -> Estimate:
    of_mean, solves = evaluation.of_mean, estimator.solves
    interval = variance_interval(evaluation.variance, evaluation.of_squares, of_mean.confidence)
    shares = [spread.variance / spread.count for spread in evaluation.of_objective.spreads]
    labels = [part.label for part in evaluation.parts]
    details = {
        "sizes": [size_of(fidelity) for fidelity in estimator.chain[:-1]],
        "weights": [share / (sum(shares) or 1) for share in shares],
        "interpolation": estimator.interpolant and interpolation_of(estimator.interpolant),
    }
    return Estimate(
        {solves.output: replace(of_mean.output(), variance_interval=interval)},
        [_summary(estimator, part) for part in evaluation.parts],
        remarks=[NO_DISCRETISATION_ERROR, *heavy_tails(labels, evaluation.of_objective.spreads)],
        details=details,
    )


def objective_of(evaluation: Evaluation) -> dict[str, Any]:
    output = evaluation.of_objective.output()
    return {"value": output.mean, "error": evaluation.error, "interval": [*(output.interval or ())]}


def gradients_of(estimator: Estimator, evaluation: Evaluation) -> dict[str, Any]:
    """By statistic and design input. A component whose bounds are equal has none."""
    space, confidence = estimator.solves.space, evaluation.of_mean.confidence
    found = {}
    for name, values, mix in (
        ("mean", evaluation.means[1:], (1, 0)),
        ("variance", evaluation.variances[1:], (0, 1)),
    ):
        rows = np.full((len(values), 4), math.nan)
        for k in np.flatnonzero(space.width):
            spreads = evaluation.of_gradient(*mix, int(k))
            error = math.sqrt(variance_of_sum(spreads))
            margin = student_factor(spreads, confidence) * error
            rows[k] = values[k], error, values[k] - margin, values[k] + margin
        columns = {"value": rows[:, 0], "error": rows[:, 1], "interval": rows[:, 2:]}
        named = {key: space.named(column) for key, column in columns.items()}
        found[name] = {by: {key: named[key][by] for key in named} for by in space.shapes}
    return found


def online_cost(estimator: Estimator, evaluation: Evaluation) -> float:
    """Of one more design: all but the precomputed sample."""
    own, parts = estimator.interpolant, evaluation.parts
    nodes = (own.size + 1) * estimator.solves.cost(own.fidelity, estimator.gradient) if own else 0
    return nodes + sum(part.count * part.cost for part in parts if part.label != LABEL)


def plain_samples(evaluation: Evaluation) -> float:
    """What plain Monte Carlo needs for the mean's error."""
    variance = evaluation.of_mean.variance
    return evaluation.variance / variance if variance else 1.0


def gradient_remarks(estimator: Estimator) -> Sequence[str]:
    solves = estimator.solves
    if not solves.uses_differences(solves.full):
        return []
    return [f"Gradients are by central differences, over ±{solves.keys.step:g} of each range."]


def _summary(estimator: Estimator, part: Part) -> TermSummary:
    seen, cost, seconds = part.of_value, part.cost, part.seconds
    if (own := estimator.interpolant) and part.label == LABEL:
        cost, seconds = cost * estimator.queries, own.size * own.solves.seconds[own.fidelity]
    mean, bounds = float(part.means[0]), seen.variance_bounds(0.05)
    return TermSummary(
        part.label, part.key, part.count, mean, seen.variance, bounds, seen.kurtosis, cost, seconds
    )


def interpolation_of(own: Interpolant) -> dict[str, Any]:
    return {
        "of": str(own.fidelity),
        "functions": own.size,
        "enrichments": own.enrichments,
        "precomputed": len(own.table),
        "errors": own.greedy.errors,
        "shares": own.greedy.shares,
    }
