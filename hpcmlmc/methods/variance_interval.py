"""The interval of a scalar's variance, where that is estimated by a sum of terms.

Each term adds the mean of ζ = (fine - its mean)² - (coarse - its mean)², so the central limit
theorem applies as it does to the mean (Vidal-Codina et al. 2015, section 4.3).
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.spread import Spread, student_factor, variance_of_sum
from hpcmlmc.result import Interval
from hpcmlmc.sampling.statistics import OutputStatistics


def spread_of_squares(output: OutputStatistics, rows: Iterable[Array]) -> Spread:
    """Of ζ, from the term's records: pieces of (samples, 1 or 2)."""
    count, scale = output.value.count, math.sqrt(output.fine.variance + output.variance) or 1.0
    mean = float(output.variance_increment) * (count - 1) / count / scale**2
    second = fourth = 0.0
    for piece in rows:  # in units of `scale`, or eighth powers could overflow
        fine = (piece[:, 0] - output.fine.mean) / scale
        coarse = (piece[:, 1] - output.coarse.mean) / scale if output.coarse else 0.0
        squares = np.square((fine - coarse) * (fine + coarse) - mean)
        second, fourth = second + float(squares.sum()), fourth + float(squares @ squares)
    kurtosis = count * fourth / second**2 if second**2 else 3.0
    variance = second / max(count - 1, 1) * scale**2 * scale**2
    return Spread(count, abs(mean) * scale**2, variance, kurtosis, cost=1.0)


def variance_interval(variance: float, spreads: Sequence[Spread], confidence: float) -> Interval:
    """The estimate of a variance and its error are small together, so the interval is
    symmetric in the logarithm where that reaches higher."""
    half_width = student_factor(spreads, confidence) * math.sqrt(variance_of_sum(spreads))
    high = variance + half_width
    if half_width < variance:
        high = variance * math.exp(half_width / variance)
    return max(variance - half_width, 0.0), high
