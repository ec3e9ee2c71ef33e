"""The error of a variance that is estimated by a sum of terms.

Each term adds the mean of ζ = (fine - its mean)² - (coarse - its mean)², so the central limit
theorem applies as it does to the mean (Vidal-Codina et al. 2015, section 4.3).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.spread import Spread, student_factor, unseen_tail, variance_of_sum
from hpcmlmc.result import Interval
from hpcmlmc.sampling.statistics import OutputStatistics, integral, norm


def squares(output: OutputStatistics, rows: Array, unit: float | Array = 1.0) -> Array:
    """ζ / `unit`, for records of shape (samples, 1 or 2, ...)."""
    fine = rows[:, 0] - output.fine.mean
    coarse = rows[:, 1] - output.coarse.mean if output.coarse else 0.0
    return (fine - coarse) / unit * (fine + coarse)


def spread_of_squares(output: OutputStatistics, rows: Array, unit: float | Array = 1.0) -> Spread:
    """Of ζ / `unit`: from the term's first records, or as a bound from its moments if it has
    none."""
    count, grid, fine = output.value.count, output.grid, output.fine
    coarse = output.coarse or replace(fine, m2=0.0, m4=0.0)
    increment, kurtosis, skewness = output.variance_increment / unit, output.kurtosis**2, 0.0
    with np.errstate(all="ignore"):
        if len(rows):
            values = squares(output, rows, unit)
            variance, kurtosis = values.var(axis=0, ddof=1), kurtosis_of(values)
            skewness = _skewness_of(values)
        else:  # ζ is a difference times a sum, to which Cauchy and Schwarz apply
            of_sum = (fine.m4**0.25 + coarse.m4**0.25) ** 2
            variance = np.maximum(output.value.m4**0.5 / unit * of_sum / unit / count, increment**2)
            variance = variance - increment**2
    # The means are estimates too. For two equally likely values, that is all the error there is.
    of_sum = 2 * (fine.variance + coarse.variance) - output.value.variance
    variance = variance + (output.value.variance / unit * of_sum / unit + increment**2) / count
    sizes = norm(increment, grid), integral(variance, grid)
    return Spread(count, *sizes, kurtosis, cost=1.0, skewness=skewness)


def kurtosis_of(values: Array) -> float:
    """Over the first axis, as `OutputStatistics.kurtosis` has it."""
    offsets = values - values.mean(axis=0)
    if not (size := np.abs(offsets).max()):
        return 3.0
    second = np.square(offsets / size)
    return float(len(values) * np.square(second).sum() / np.square(second.sum(axis=0)).sum())


def _skewness_of(values: Array) -> float:
    """Of scalars; 0 for others."""
    offsets = values - values.mean(axis=0)
    if values.ndim > 1 or not (size := np.abs(offsets).max()):
        return 0.0
    second = np.square(offsets := offsets / size)
    return float(np.mean(second * offsets) / second.mean() ** 1.5)


def variance_interval(
    variance: float, spreads: Sequence[Spread], confidence: float, unit: float = 1.0
) -> Interval:
    """From the spreads of ζ / `unit`. The estimate of a variance and its error are small together,
    so the upper end is symmetric in the logarithm, and allows for a tail that is not seen yet."""
    half_width = unit * student_factor(spreads, confidence) * math.sqrt(variance_of_sum(spreads))
    above = half_width * math.sqrt(unseen_tail(spreads))
    high = variance + above
    if variance:
        high = max(high, variance * math.exp(min(above / variance, 1.0)))
    return max(variance - half_width, 0.0), high
