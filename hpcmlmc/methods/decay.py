"""How the level differences decay, and so what lies beyond the finest level.

Spreads are by level, from 0. Ratios of sums are used in place of fitted slopes: one level whose
mean happens to be near zero does not upset them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpcmlmc.methods.spread import Spread

SLOWEST = 0.75
FASTEST = 1e-6


def _ratio(sizes: Sequence[float], otherwise: float) -> float:
    """Of a level's size to the one before, over levels 1 and up."""
    below = sum(sizes[1:-1])
    return sum(sizes[2:]) / below if below else otherwise


def deviation_ratio(spreads: Sequence[Spread]) -> float:
    return min(1.0, _ratio([spread.deviation for spread in spreads], 1.0))


def with_variance_floor(spreads: Sequence[Spread]) -> list[Spread]:
    """No level's variance is believed to fall faster than the levels' do on the whole."""
    ratio, floored = deviation_ratio(spreads), list(spreads[:2])
    for spread in spreads[2:]:
        floor = 0.0 if spread.assumed else ratio**2 * floored[-1].variance
        floored.append(replace(spread, variance=max(spread.variance, floor)))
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
        hopeful = max(min(deviation_ratio(spreads), 0.5), FASTEST)
        seen = _ratio([spread.mean for spread in spreads], hopeful)
        if rate is not None:
            declared = max(2**-rate, FASTEST)
            return cls(seen, declared, declared)
        return cls(seen, min(max(seen, hopeful), SLOWEST), hopeful)

    def bias(self, spreads: Sequence[Spread]) -> float:
        """The sum of the geometric tail, from the largest of three guesses at its first term:
        a fit to all levels, and what the two finest show beyond their noise."""
        r, differences = self.ratio, spreads[:0:-1]
        weights = sum(r**-j for j in range(min(len(differences), 40)))
        fitted = sum(spread.mean for spread in differences) / weights
        shown = [r**j * (s.mean - 1.5 * s.standard_error) for j, s in enumerate(differences[:2])]
        return r / (1 - r) * max(fitted, *shown)
