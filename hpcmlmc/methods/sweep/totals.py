"""From the features' means in all layers to each entry's mean and variance.

A posterior's are ratios. Their errors follow from the features' covariance by the delta method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.sweep.shares import Share
from hpcmlmc.methods.sweep.survey import Survey

Gradient = Sequence[Array]
"""By layer, (entries, features): the derivatives of a total by the features' means."""


@dataclass(frozen=True, eq=False)
class Totals:
    mean: Array
    variance: Array
    of_mean: Gradient
    of_variance: Gradient | None = None
    log_evidence: Array | None = None
    of_log_evidence: Gradient | None = None

    @classmethod
    def plain(cls, surveys: Sequence[Survey]) -> "Totals":
        shares = [share for survey in surveys for share in survey.shares]
        mean = surveys[0].centre + sum(share.mean[:, 0] for share in shares)
        variance = np.maximum(sum(share.increment for share in shares), 0)
        return cls(mean, variance, [np.ones((len(mean), 1))] * len(surveys))

    @classmethod
    def posterior(cls, surveys: Sequence[Survey]) -> "Totals":
        centre, shift = surveys[0].centre, np.max([survey.shift for survey in surveys], axis=0)
        maps = [_reframing(own.centre - centre, own.shift - shift) for own in surveys]
        parts = [
            np.einsum("efg,eg->fe", matrix, share.mean)
            for matrix, survey in zip(maps, surveys, strict=True)
            for share in survey.shares
        ]
        first, second, evidence = np.sum(parts, axis=0)
        zero, one = np.zeros(len(centre)), np.ones(len(centre))

        def gradient(*parts: Array) -> Gradient:
            return [np.einsum("fe,efg->eg", np.array(parts), matrix) for matrix in maps]

        # An evidence that is still lost in its noise must not be divided by.
        noise = np.sqrt(squared_error(surveys, gradient(zero, zero, one)))
        evidence = np.maximum(np.maximum(evidence, noise), 1e-100)
        offset, square = first / evidence, second / evidence
        return cls(
            centre + offset,
            np.maximum(square - offset**2, 0),
            gradient(1 / evidence, zero, -offset / evidence),
            gradient(-2 * offset / evidence, 1 / evidence, (2 * offset**2 - square) / evidence),
            shift + np.log(evidence),
            gradient(zero, zero, 1 / evidence),
        )


def _reframing(distance: Array, exponent: Array) -> Array:
    """Carries the features to a centre that is `distance` lower, and to another scale."""
    zero, one = np.zeros(len(distance)), np.ones(len(distance))
    rows = [[one, zero, distance], [2 * distance, one, distance**2], [zero, zero, one]]
    return np.moveaxis(np.array(rows) * np.exp(exponent), -1, 0)


def variance_along(share: Share, gradient: Array) -> Array:
    return np.maximum(np.einsum("ef,efg,eg->e", gradient, share.covariance, gradient), 0)


def squared_error(surveys: Sequence[Survey], gradient: Gradient) -> Array:
    """As the samples have it, without any guard."""
    parts = [
        variance_along(share, own) / np.maximum(share.count, 1)
        for survey, own in zip(surveys, gradient, strict=True)
        for share in survey.shares
    ]
    return np.sum(parts, axis=0)
