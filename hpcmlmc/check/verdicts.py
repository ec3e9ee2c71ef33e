"""The statistical tests of a hierarchy.

Each finds a fault only if the samples rule out a sound hierarchy at the risk `alpha`, which is
shared among the levels that it looks at. The bounds are those of normal theory, corrected for
kurtosis.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from scipy import special

from hpcmlmc.check.levels import Level
from hpcmlmc.check.rates import ROUNDING
from hpcmlmc.methods.spread import Spread, student_factor, variance_of_sum

TESTS = 5
FEW = 8
"""Fewer samples do not show their tails, so their variance has no bounds to speak of."""
LEAST_CORRELATION = 0.5
"""Below it, the difference of two levels varies more than either does."""
SLOWEST_FALL = 0.75
"""From one level to the next, in a sound hierarchy."""
TIMED_WELL = 1e-3
"""Shorter times are mostly overhead, and say little about what a level costs."""
STEEP_COST = 16.0
"""The growth from level to level that is assumed instead. It favours the coarse levels."""

SUSPICION = 0.15
"""The risk at which something only seems to be so."""


class Size(NamedTuple):
    """An estimate, and how far below and above it the truth may lie."""

    value: float
    down: float
    up: float


@dataclass(frozen=True)
class Verdicts:
    levels: Sequence[Level]
    alpha: float
    negligible: float = 0.0
    """Differences below this cannot matter to the tolerance."""

    @property
    def risk(self) -> float:
        return self.alpha / TESTS / max(len(self.levels) - 1, 1)

    def on_suspicion(self) -> "Verdicts":
        """The same tests at a risk of 5% each, for what is worth a closer look."""
        return replace(self, alpha=self.alpha * 0.05 / self.risk)

    def mismatches(self) -> dict[int, float]:
        """By level from 1: the distance between the two estimates of the mean of the level
        before, over the most that chance allows. Above 1, the sum does not telescope."""
        ratios = {}
        for before, level in pairwise(self.levels):
            assert level.coarse
            pair = [before.fine, level.coarse]
            pooled = sum((s.count - 1) * s.variance for s in pair) / sum(s.count - 1 for s in pair)
            # Welch's variance guards against an outlier, the pooled one against a lack of any.
            variance = max(variance_of_sum(pair), pooled * sum(1 / s.count for s in pair))
            allowed = student_factor(pair, 1 - self.risk) * math.sqrt(variance) + _rounding(level)
            ratios[level.number] = level.mismatch / allowed if allowed else 0.0
        return ratios

    def uncorrelated(self) -> list[Level]:
        """The levels whose correlation is surely too low, by Fisher's transformation."""
        found = []
        for level in self.levels[1:]:
            assert level.coarse
            correlation, count = level.correlation, level.fine.count
            if correlation is None or count < FEW or self._is_negligible(level):
                continue
            kurtosis = max(3.0, *(s.kurtosis for s in (level.fine, level.coarse, level.difference)))
            margin = -special.ndtri(self.risk) * math.sqrt(kurtosis / 3 / (count - 3))
            if correlation < math.tanh(math.atanh(LEAST_CORRELATION) - margin):
                found.append(level)
        return found

    def mean_stalls_at(self) -> Level | None:
        def size(level: Level, risk: float) -> Size:
            own = level.difference
            margin = student_factor([own], 1 - risk) * own.standard_error
            unseen = math.sqrt(self._jump(level)) * -math.log(risk) / own.count
            return Size(own.mean, margin + _rounding(level) + self.negligible, margin + unseen)

        return self._stall(size)

    def variance_stalls_at(self) -> Level | None:
        def size(level: Level, risk: float) -> Size:
            own = level.difference
            low, high = own.variance_bounds(2 * risk)
            high += self._jump(level) * -math.log(risk) / own.count
            low = 0.0 if own.count < FEW or self._is_negligible(level) else low
            return Size(own.variance, own.variance - low, high - own.variance)

        return self._stall(size)

    def best_coarsest(self) -> tuple[int, float]:
        """The level that is surely a better start than level 0, if any, and what it would save.

        The cost of an estimate is (Σ √(variance × cost))², so starting at level s pays if that
        sum over the levels up to s exceeds the one term of Q(s) alone.
        """
        efforts = [self._effort(self._costed(level)[0]) for level in self.levels]
        best, saving = 0, 0.0
        for start, level in enumerate(self.levels[1:], 1):
            # Few samples understate a variance; the triangle inequality says how small it can be.
            first, *steps = (own.difference.deviation for own in self.levels[: start + 1])
            least, fine = max(first - sum(steps), 0) ** 2, self._costed(level)[1]
            alone = self._effort(replace(fine, variance=max(fine.variance, least)))
            if sum(effort[0] for effort in efforts[: start + 1]) > 1.05 * alone[2] > 0:
                rest = sum(effort[1] for effort in efforts[start + 1 :])
                gain = 1 - ((alone[1] + rest) / sum(effort[1] for effort in efforts)) ** 2
                best, saving = max((best, saving), (start, gain), key=lambda choice: choice[1])
        return best, saving

    def _stall(self, size: Callable[[Level, float], Size]) -> Level | None:
        """The finest level that has surely fallen too little over two levels, unless a finer one
        is surely better. As one level may be small by a change of sign, it must also seem to have
        fallen too little from the level before."""

        def exceeds(first: int, second: int, risk: float) -> bool:
            above, below = size(self.levels[first], risk), size(self.levels[second], risk)
            scale = SLOWEST_FALL ** (first - second)
            return above.value - scale * below.value > math.hypot(above.down, scale * below.up)

        finest = len(self.levels) - 1
        for number in range(finest, 1 if finest == 2 else 2, -1):
            if (
                exceeds(number, max(number - 2, 1), self.risk)
                and exceeds(number, number - 1, SUSPICION)
                and not any(exceeds(number, k, self.risk) for k in range(number + 1, finest + 1))
            ):
                return self.levels[number]
        return None

    def _jump(self, level: Level) -> float:
        """The squared size of a rare jump that other levels have shown, and this one may hide."""
        others = (other.difference for other in self.levels[max(level.number, 1) :])
        return max(own.variance * max(own.kurtosis - 5, 0) for own in others)

    def _costed(self, level: Level) -> tuple[Spread, Spread]:
        """The difference and the fine solve alone, at the costs that can be trusted most."""
        if level.stated and all(other.stated for other in self.levels):
            costs = level.stated
        elif self.levels[-1].fine.cost < TIMED_WELL:
            costs = (STEEP_COST**level.number,) * 2
        else:
            return level.difference, level.fine
        return (
            replace(level.difference, cost=costs[0], cost_error=0.0),
            replace(level.fine, cost=costs[1], cost_error=0.0),
        )

    def _effort(self, spread: Spread) -> tuple[float, float, float]:
        """√(variance × cost): its lower bound, estimate and upper bound."""
        variances, costs = spread.variance_bounds(self.risk), spread.cost_bounds(self.risk)
        low, high = (math.sqrt(v * cost) for v, cost in zip(variances, costs, strict=True))
        return low, math.sqrt(spread.variance * spread.cost), high

    def _is_negligible(self, level: Level) -> bool:
        return level.difference.deviation <= self.negligible + _rounding(level)


def _rounding(level: Level) -> float:
    return ROUNDING * (level.fine.mean + level.fine.deviation)
