"""A scalar output's distribution: P(Q ≤ t) is a mean, and telescopes like any other.

In a term with few samples, the indicator's step is replaced by a ramp, as in M. B. Giles,
T. Nagapetyan and K. Ritter, SIAM/ASA J. Uncertain. Quantif. 3 (2015). Otherwise one sample would
leave a spike of 1 / n between its two values, and the others nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.methods.isotonic import nearest_rising
from hpcmlmc.result import Distribution, Quantile

MOST_SMOOTHED = 500
MOST_THRESHOLDS = 4096
SAMPLES_ON_A_RAMP = 20
WIDEST_RAMP = 0.6
"""In interquartile ranges."""


@dataclass(frozen=True)
class Shift:
    """The discretisation's bias, taken as one in location and one in scale."""

    mean: float
    deviation: float
    of_mean: float
    of_deviation: float

    def at(self, points: Array) -> Array:
        distance = np.abs(points - self.mean) / self.deviation if self.deviation else 0 * points
        return self.of_mean + self.of_deviation * distance


def distribution(
    terms: Sequence[Array], shift: Shift, probabilities: Sequence[float], confidence: float
) -> Distribution | None:
    """From each term's values, (samples, 1 or 2). Only the first term is not a difference."""
    if min(map(len, terms)) < 2:
        return None
    base = np.sort(terms[0][:, 0])
    points, has_atoms = _thresholds(base, terms), _has_atoms(base)
    below, count = np.searchsorted(base, points, "right"), len(base)
    cdf, likely = below / count, (below + 2) / (count + 4)  # Agresti and Coull's
    variance = likely * (1 - likely) / count
    for rows in terms[1:]:
        mean, seen = _correction(rows, points, base, has_atoms)
        cdf, variance = cdf + mean, variance + seen
    cdf = np.clip(nearest_rising(cdf, 1 / variance), 0, 1)
    margin = special.ndtri((1 + confidence) / 2) * np.sqrt(variance)
    if has_atoms:  # their masses are biased, and not their places
        margin = margin + (shift.of_mean + shift.of_deviation) / (2 * shift.deviation or 1.0)
    low, high = cdf - margin, cdf + margin
    if not has_atoms:
        low = np.minimum(low, np.interp(points - shift.at(points), points, low))
        high = np.maximum(high, np.interp(points + shift.at(points), points, high))
    low = np.minimum.accumulate(low[::-1])[::-1].clip(0, 1)
    high = np.maximum.accumulate(high).clip(0, 1)
    quantiles = [
        Quantile(p, _crossing(points, cdf, p), _ends(points, low, high, p)) for p in probabilities
    ]
    shown = _shown(points, cdf, 0.25 / float(np.median(variance)))
    density = None if has_atoms else _density(points[shown], cdf[shown])
    return Distribution(points[shown], cdf[shown], low[shown], high[shown], density, quantiles)


def _has_atoms(ordered: Array) -> bool:
    """Whether some value holds 2% of the samples."""
    run = max(len(ordered) // 50, 1)
    return bool((ordered[run:] == ordered[:-run]).any())


def _thresholds(base: Array, terms: Sequence[Array]) -> Array:
    """Far closer than the estimate's error, over the range of all fine values. There is one just
    below the least, and below each atom."""
    count = int(min(8 * math.sqrt(len(base)), MOST_THRESHOLDS))
    ranked = base[np.linspace(0, len(base) - 1, count).round().astype(int)]
    least, most = min(rows.min() for rows in terms), max(rows.max() for rows in terms)
    steps = np.nextafter([least, *ranked[1:][ranked[1:] == ranked[:-1]]], -np.inf)
    return np.unique(np.concatenate([ranked, steps, np.linspace(least, most, count // 2)]))


def _correction(rows: Array, points: Array, base: Array, has_atoms: bool) -> tuple[Array, Array]:
    """The mean of 1[fine ≤ t] - 1[coarse ≤ t], and that mean's variance. Where no sample has
    crossed t, the variance is what the differences' sizes and the density there lead to expect."""
    count, (first, third) = len(rows), base[[len(base) // 4, 3 * len(base) // 4]]
    ramp = (third - first) * min(2 * SAMPLES_ON_A_RAMP / count, WIDEST_RAMP)
    steps = np.abs(rows[:, 0] - rows[:, 1])
    if count <= MOST_SMOOTHED and ramp and not has_atoms:
        fine, coarse = (np.clip((points - own[:, None]) / ramp + 0.5, 0, 1) for own in rows.T)
        mean, seen = (fine - coarse).mean(axis=0), (fine - coarse).var(axis=0, ddof=1)
        steps = steps * np.minimum(steps / ramp, 1)
    else:
        fine, coarse, either = (
            np.searchsorted(np.sort(own), points, "right") for own in (*rows.T, np.minimum(*rows.T))
        )
        mean = (fine - coarse) / count
        seen = (2 * either - fine - coarse) / count - mean**2
    if has_atoms:
        inside = (points >= base[0]) & (points < base[-1])
        return mean, np.maximum(seen, inside / count) / count
    width = max((third - first) / 2, float(steps.mean()))
    near = np.searchsorted(base, points + width / 2) - np.searchsorted(base, points - width / 2)
    return mean, np.maximum(seen, near / len(base) * steps.mean() / width) / count


def _crossing(points: Array, cdf: Array, probability: float) -> float:
    after = int(np.clip(np.searchsorted(cdf, probability), 1, len(points) - 1))
    return float(np.interp(probability, cdf[after - 1 : after + 1], points[after - 1 : after + 1]))


def _ends(points: Array, low: Array, high: Array, probability: float) -> tuple[float, float]:
    """Infinite where the samples are too few to bound the quantile."""
    padded = np.concatenate([[-np.inf], points, [np.inf]])
    first, last = np.searchsorted(high, probability), np.searchsorted(low, probability) + 1
    return float(padded[first]), float(padded[last])


def _shown(points: Array, cdf: Array, samples: float) -> Array:
    """As many as a histogram of that many samples has bins, over all but the far tails. They are
    evenly spaced in value and probability together."""
    first = max(int(np.searchsorted(cdf, 1e-4)) - 1, 0)
    last = max(min(int(np.searchsorted(cdf, 1 - 1e-4)), len(points) - 1), first + 1)
    own = slice(first, last + 1)
    way = cdf[own] + (points[own] - points[first]) / (points[last] - points[first])
    marks = np.linspace(way[0], way[-1], int(np.clip(2.5 * samples ** (1 / 3), 12, 101)))
    return first + np.unique(np.searchsorted(way, marks).clip(max=last - first))


def _density(points: Array, cdf: Array) -> Array:
    """Its integral by the trapezoidal rule is the rise of `cdf`."""
    return np.gradient(cdf) / np.gradient(points)
