"""How the level differences decay, and so what lies beyond the finest level.

Spreads are by level, from 0. Ratios of sums are used in place of fitted slopes: one level whose
mean happens to be near zero does not upset them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from hpcmlmc.methods.spread import Spread

FASTEST = 1e-6
SLOWEST = 0.75
"""Noise looks like slow decay, so a slower one is believed only where the means are clear of it."""
STALLED = 0.98
"""Differences that fall no faster count as 49 times the last: harmless only if that is tiny."""
HIDDEN_ERRORS = 4.0
"""The standard errors that a long tail may hide in a mean whose skewness is 1 or more."""
MOST_HIDDEN = 2.5
"""The most that this multiplies the bias by, or each new level's noise would ask for the next."""


def _recent(sizes: Sequence[float]) -> Sequence[float]:
    """The differences that tell of the decay: those from the largest on, as the levels before it
    do not resolve the problem yet; but at least three."""
    differences = sizes[1:]
    peak = max(range(len(differences)), key=differences.__getitem__, default=0)
    return differences[min(peak, max(len(differences) - 3, 0)) :]


def _ratio(sizes: Sequence[float], otherwise: float) -> float:
    """Of a size to the one before."""
    below = sum(sizes[:-1])
    return sum(sizes[1:]) / below if below else otherwise


def _proved_ratio(differences: Sequence[Spread]) -> float:
    """The least that the ratio of their means can be."""
    bounds = [spread.mean_bounds() for spread in differences]
    below = sum(high for _, high in bounds[:-1])
    return sum(low for low, _ in bounds[1:]) / below if below else 0.0


def _steady_ratio(differences: Sequence[Spread]) -> float:
    """The most that the ratio of their means can be, if it is plainly the same twice; or else 1."""
    bounds = [spread.mean_bounds() for spread in differences]
    if len(bounds) < 3 or not all(low for low, _ in bounds):
        return 1.0
    least = min(fine[0] / coarse[1] for coarse, fine in pairwise(bounds))
    most = max(fine[1] / coarse[0] for coarse, fine in pairwise(bounds))
    return most if most <= 1.25 * least else 1.0


def _slow_ratio(differences: Sequence[Spread]) -> float | None:
    """The ratio of their means, if it is plainly above SLOWEST and the last step is not steep."""
    means = [spread.mean for spread in differences]
    are_clear = all(spread.mean_bounds()[0] > 2 / 3 * spread.mean for spread in differences)
    least = _ratio(means, 0.0) if are_clear else _proved_ratio(differences)
    return _ratio(means, 0.0) if least > SLOWEST and means[-1] > means[-2] / 2 else None


def _has_cancelled(spreads: Sequence[Spread]) -> bool:
    """Whether the last mean has fallen far faster than its deviation. Two parts of the bias may
    cancel there, and the slower one then takes over."""
    if len(spreads) < 3 or _steady_ratio(spreads[1:][-3:]) < 1:
        return False
    coarse, fine = spreads[-2:]
    if fine.assumed or not fine.mean or not coarse.sample_deviation:
        return False
    expected = coarse.mean_bounds()[0] * min(fine.sample_deviation / coarse.sample_deviation, 0.5)
    return fine.mean + 1.5 * fine.standard_error < 0.5 * expected


def long_tail(seen: Sequence[Spread]) -> float:
    """The differences' skewness, if they have a long tail on one side. The first one speaks for
    the finer ones, whose few samples seldom show theirs. An indicator's differences have none."""
    coarsest, first = seen[:2]
    is_one_sided = first.skewness**2 > first.kurtosis / 3
    return first.tail if is_one_sided and not coarsest.has_two_values else 0.0


def deviation_ratio(spreads: Sequence[Spread]) -> float:
    deviations = [spread.sample_deviation for spread in spreads]
    return min(1.0, _ratio(_recent(deviations), 1.0))


def with_variance_floor(spreads: Sequence[Spread]) -> list[Spread]:
    """No level's variance is believed to fall faster than the levels' do on the whole, until its
    samples rule out that they have merely missed three jumps of the size of the level before.
    Nor is one whose samples are all equal believed to vary more than the level before."""
    ratio, floored = deviation_ratio(spreads), list(spreads[:2])
    for seen_before, spread in pairwise(spreads[1:]):
        before = floored[-1]
        missed = 3 * before.variance * before.kurtosis / spread.count
        if not spread.assumed:
            floor = min(ratio**2 * before.variance, spread.variance + missed)
            spread = replace(spread, variance=max(spread.variance, floor))
        elif 0 < (most := before.variance * ratio ** (2 * seen_before.assumed)) < spread.variance:
            spread = replace(spread, variance=most, assumed=False)
        floored.append(spread)
    return floored


@dataclass(frozen=True)
class Decay:
    seen: float
    """The ratio of one level's mean difference to the one before, as the samples have it."""
    ratio: float
    """The same, within what is believable."""
    hopeful: float
    """The smallest believable ratio. Levels are added by it, so as never to add too many."""

    @classmethod
    def of(cls, spreads: Sequence[Spread], rate: float | None) -> "Decay":
        """`rate` declares that the bias falls like 2^(-rate level)."""
        hopeful = max(min(deviation_ratio(spreads), _steady_ratio(spreads[1:][-3:]), 0.5), FASTEST)
        seen = _ratio(_recent([spread.mean for spread in spreads]), hopeful)
        if rate is not None:
            declared = max(2**-rate, FASTEST)
            return cls(seen, declared, declared)
        finest = spreads[1:][-3:]
        if slow := _slow_ratio(finest):
            return cls(seen, min(slow, STALLED), hopeful)
        least = max(hopeful, _proved_ratio(finest[-2:]), 0.5 * _has_cancelled(spreads))
        return cls(seen, min(max(seen, least), SLOWEST), hopeful)

    @property
    def is_stalled(self) -> bool:
        return self.ratio >= STALLED

    def bias(self, spreads: Sequence[Spread], tail: float = 0.0) -> float:
        """Under a `long_tail`, a mean that has missed the large values also seems the most sure,
        and a campaign would stop on it. So the means are raised by what they may have missed."""
        plain = self._remainder(spreads)
        if not tail:
            return plain
        margins = (min(tail / math.sqrt(s.count), 1.0) * s.standard_error for s in spreads)
        pairs = zip(spreads, margins, strict=True)
        raised = [replace(s, mean=s.mean + HIDDEN_ERRORS * margin) for s, margin in pairs]
        return min(self._remainder(raised), MOST_HIDDEN * plain)

    def _remainder(self, spreads: Sequence[Spread]) -> float:
        """The sum of the geometric series. Its first term is from a fit to the recent levels, kept
        within what the two finest show beyond their noise."""
        r, recent = self.ratio, _recent([spread.mean for spread in spreads])
        fitted = sum(recent) * r ** (len(recent) - 1) / sum(r**j for j in range(len(recent)))
        finest = list(enumerate(spreads[:0:-1][:2]))
        least = max(r**j * (s.mean - 1.5 * s.standard_error) for j, s in finest)
        most = max(r**j * (s.mean + 1.5 * s.standard_error) for j, s in finest)
        return r / (1 - r) * max(least, min(fitted, most))
