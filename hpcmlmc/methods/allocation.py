"""How many samples each term should get (Beck et al. 2020, sections 3.2 and 3.4)."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcmlmc.methods.spread import Spread

ALPHA = 0.025
"""The chance that a lower bound exceeds the optimal count."""
ZETA = (1.0, 0.5)
"""The weight of the lower bound the first and the second time that a term is topped up."""
MARGIN = 1.05
"""Asking for exactly the estimate would leave every other round just short."""
ENOUGH_FOR_A_VARIANCE = 32
LARGEST_COUNT = 1e18


def optimal_counts(spreads: Sequence[Spread], budget: float) -> list[float]:
    """The cheapest counts whose estimator has variance `budget` (3.9)."""
    effort = sum(s.deviation * math.sqrt(s.cost) for s in spreads)
    return [_count(s, s.deviation / math.sqrt(s.cost) * effort, budget) for s in spreads]


def stretched(spreads: Sequence[Spread], budget: float) -> float:
    """The budget for `optimal_counts`, given that some terms have more samples than they need."""
    wider = budget
    for _ in spreads:
        counts = optimal_counts(spreads, wider)
        ample = [s.count >= n for s, n in zip(spreads, counts, strict=True)]
        given = sum(s.variance / s.count for s, has in zip(spreads, ample, strict=True) if has)
        rest = sum(
            s.deviation * math.sqrt(s.cost)
            for s, has in zip(spreads, ample, strict=True)
            if not has
        )
        if not rest or not any(ample) or given >= budget:
            break
        before, effort = wider, sum(s.deviation * math.sqrt(s.cost) for s in spreads)
        if (wider := max(wider, (budget - given) * effort / rest)) == before:
            break
    return wider


def lower_counts(spreads: Sequence[Spread], budget: float) -> list[float]:
    """Lower confidence bounds on those counts (3.38), which hold together by (3.39)."""
    alpha = ALPHA / (2 * len(spreads))
    deviations = [math.sqrt(spread.variance_bounds(alpha)[0]) for spread in spreads]
    costs = [spread.cost_bounds(alpha) for spread in spreads]
    effort = sum(sigma * math.sqrt(low) for sigma, (low, _) in zip(deviations, costs, strict=True))
    return [
        _count(spread, sigma / math.sqrt(high) * effort, budget)
        for spread, sigma, (_, high) in zip(spreads, deviations, costs, strict=True)
    ]


def _count(spread: Spread, numerator: float, budget: float) -> float:
    count = min(numerator / budget, LARGEST_COUNT) if budget else LARGEST_COUNT * bool(numerator)
    return (count**2 * spread.count) ** (1 / 3) if spread.is_of_one_sample else count


def trust_count(cost: float, total_cost: float) -> int:
    """The samples that a term needs for its variance's sake: what a tenth of the cost buys."""
    return int(min(ENOUGH_FOR_A_VARIANCE, 0.1 * total_cost / cost))


@dataclass(frozen=True)
class Counts:
    """For each term, over all outputs."""

    lower: Sequence[float]
    optimal: Sequence[float]
    trusted: Sequence[int]
    total_cost: float

    @classmethod
    def of(
        cls, spreads: Sequence[Spread], by_output: Sequence[tuple[list[float], list[float]]]
    ) -> "Counts":
        """From each output's lower bounds and estimates; `spreads` give the costs."""
        lower, optimal = np.max(by_output, axis=0).tolist()
        total = sum(max(s.count, n) * s.cost for s, n in zip(spreads, optimal, strict=True))
        return cls(lower, optimal, [trust_count(s.cost, total) for s in spreads], total)


@dataclass
class Schedule:
    """The ζ schedule (3.40, 3.41): approach the estimate from its lower bound, in three steps."""

    steps: Counter[str]

    def chosen(self, key: str, count: int, lower: float, estimate: float) -> int:
        if estimate <= count:
            return count
        step = self.steps[key]
        self.steps[key] += 1
        zeta = ZETA[step] if step < len(ZETA) and lower > count else 0.0
        return math.ceil(zeta * lower + (1 - zeta) * MARGIN * estimate)
