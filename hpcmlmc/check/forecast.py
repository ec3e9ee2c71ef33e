"""What the tolerance will cost, by the rules that `mlmc` follows, and by plain Monte Carlo."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from scipy import special

from hpcmlmc.check.levels import Level
from hpcmlmc.methods.allocation import optimal_counts, trust_count
from hpcmlmc.methods.decay import Decay, deviation_ratio, with_variance_floor
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.spread import Spread, variance_of_sum, with_unseen_jumps
from hpcmlmc.models.hierarchy import Hierarchy

UNKNOWN_GROWTH = 8.0
"""Of the cost from a level to the next, until two have been timed."""


@dataclass(frozen=True)
class Forecast:
    """Costs are the workers' time for all samples, those of the check included."""

    tolerance: float
    bias: float
    reachable: bool
    """Whether the finest level's bias leaves room for the tolerance."""
    samples: Sequence[int]
    """By level."""
    core_hours: float
    plain_level: int
    plain_samples: int
    plain_core_hours: float
    stated_cost: float | None
    """In the model's units, with `cost = "model"`."""
    plain_stated_cost: float | None
    sampled_share: float
    """Of the cost, what falls on the levels that the check has sampled."""


@dataclass(frozen=True)
class Outlook:
    """The levels that were sampled, continued to those that were not."""

    levels: Sequence[Level]
    hierarchy: Hierarchy
    rate: float | None = None
    of_indicator: bool = False
    """Then equal samples may hide a jump of 1, and the model's error bounds do not apply."""

    @cached_property
    def seen(self) -> list[Spread]:
        spreads = [level.difference for level in self.levels]
        ratio = min(deviation_ratio(spreads), 0.5)
        for number, own in enumerate(spreads[1:], 1):
            if self.of_indicator:  # its mean is too small to see, but is at most that of |Y| = Y²
                mean = own.variance + own.mean**2
            elif own.mean > (noise := 2 * own.standard_error):
                mean = own.mean
            else:  # noise would pass for a bias that does not fall
                mean = min(ratio * spreads[number - 1].mean, noise) if number > 1 else own.mean
            spreads[number] = replace(own, mean=mean)
        return with_variance_floor(with_unseen_jumps(spreads, float(self.of_indicator)))

    def growth(self, level: int) -> float:
        """The cost of a solve on `level`, over one on the finest that was sampled."""
        finest = len(self.levels) - 1
        now, then = self.hierarchy.cost(finest), self.hierarchy.cost(level)
        seconds = [own.fine.cost for own in self.levels]
        if now and then and (not finest or seconds[-1] >= 1.2 * seconds[-2]):
            return then / now
        step = max(seconds[-1] / seconds[-2], 1.0) if finest else UNKNOWN_GROWTH
        return step ** (level - finest)

    def solve_seconds(self, level: int) -> float:
        if level < len(self.levels):
            return self.levels[level].fine.cost
        return self.levels[-1].fine.cost * self.growth(level)

    def bias(self, level: int) -> float:
        seen = self.seen
        if len(seen) == 1:
            return 0.0
        decay, beyond = Decay.of(seen, self.rate), max(level + 1 - len(seen), 0)
        size = decay.bias(seen) * decay.ratio**beyond + sum(s.mean for s in seen[level + 1 :])
        bound = self.hierarchy.error_bound(level)
        return size if bound is None or self.of_indicator else min(size, bound)

    def level_for(self, goal: Goal) -> int:
        """The coarsest whose bias is small enough, or else the finest."""
        allowed, finest = goal.allowed_bias(Bias(reducible=True)), self.hierarchy.finest
        return next((k for k in range(finest) if self.bias(k) <= allowed), finest)

    def forecast(
        self, goal: Goal, confidence: float, stated: bool, plain_level: int | None = None
    ) -> Forecast:
        """With `stated`, samples are shared out by the stated costs. A `plain_level` is the level
        of an `mc` campaign, whose bias does not count."""
        finest = max(self.level_for(goal), len(self.levels) - 1)
        student = float(special.ndtri((1 + confidence) / 2))

        def bias(level: int) -> Bias:
            return Bias(self.bias(level), True, level < self.hierarchy.finest)

        spreads = self._spreads(finest)
        seconds = [spread.cost for spread in spreads]
        costs = [self.hierarchy.cost(k) or 0.0 for k in range(self.hierarchy.levels)]
        if stated:
            spreads = [
                replace(s, cost=sum(costs[max(k - 1, 0) : k + 1])) for k, s in enumerate(spreads)
            ]
        optimal = optimal_counts(spreads, goal.variance_budget(bias(finest), student))
        total = sum(n * spread.cost for n, spread in zip(optimal, spreads, strict=True))
        counts = [
            max(math.ceil(n), trust_count(spread.cost, total), 3)
            for n, spread in zip(optimal, spreads, strict=True)
        ]
        alone = self._plain_level(goal, finest) if plain_level is None else plain_level
        budget = goal.variance_budget(bias(alone) if plain_level is None else Bias(), student)
        plain = max(math.ceil(optimal_counts([self._output(alone)], budget)[0]), 3)
        shares = [n * spread.cost for n, spread in zip(counts, spreads, strict=True)]
        return Forecast(
            goal.tolerance,
            self.bias(finest),
            self.bias(finest) <= goal.allowed_bias(bias(finest)),
            counts,
            sum(n * each for n, each in zip(counts, seconds, strict=True)) / 3600,
            alone,
            plain,
            plain * self.solve_seconds(alone) / 3600,
            sum(shares) if stated else None,
            plain * costs[alone] if stated else None,
            sum(shares[: len(self.levels)]) / sum(shares),
        )

    def _plain_level(self, goal: Goal, finest: int) -> int:
        """The coarsest whose bias is surely small enough."""
        for level in range(finest):
            noise = 2 * math.sqrt(variance_of_sum(self.seen[level + 1 :]))
            if self.bias(level) + noise <= goal.allowed_bias(Bias(reducible=True)):
                return level
        return finest

    def _spreads(self, finest: int) -> list[Spread]:
        seen = self.seen
        last, ratio = seen[-1], deviation_ratio(seen) if len(seen) > 2 else 0.5
        return seen + [
            replace(
                last,
                variance=last.variance * ratio ** (2 * (level + 1 - len(seen))),
                cost=last.cost * self.growth(level),
            )
            for level in range(len(seen), finest + 1)
        ]

    def _output(self, level: int) -> Spread:
        """The output itself, on the nearest level that has samples enough to tell its variance."""
        near = self.levels[: level + 1]
        enough = min(100, max(own.fine.count for own in near))
        spread = next(own.fine for own in reversed(near) if own.fine.count >= enough)
        return with_unseen_jumps([spread], float(self.of_indicator))[0]
