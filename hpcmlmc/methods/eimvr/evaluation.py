"""The estimate at one design: the sum of its parts, against a tolerance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.eimvr.parts import Part
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE
from hpcmlmc.methods.mvr.tails import guarded
from hpcmlmc.methods.spread import Spread, variance_of_sum, with_unseen_jumps
from hpcmlmc.methods.sums import Sum


@dataclass(frozen=True)
class Target:
    """The objective E[s] + gamma sqrt(V[s]), and the tolerance that it and the mean must meet."""

    gamma: float
    tolerance: float
    relative: bool
    confidence: float | None
    is_random: bool
    heeds_tails: bool = True
    """Whether a long tail asks for more samples. A search's estimates are not the result."""

    def absolute(self, objective: float) -> float:
        return self.tolerance * (abs(objective) if self.relative else 1.0)

    def times(self, factor: float) -> "Target":
        return replace(self, tolerance=factor * self.tolerance)


@dataclass(frozen=True, eq=False)
class Evaluation:
    design: Array
    parts: Sequence[Part]
    """The coarsest first."""
    target: Target

    @cached_property
    def means(self) -> Array:
        """The mean, and then its gradient."""
        return np.sum([part.means for part in self.parts], axis=0)

    @cached_property
    def variances(self) -> Array:
        return np.sum([part.variances for part in self.parts], axis=0)

    @property
    def variance(self) -> float:
        return max(float(self.variances[0]), 0.0)

    @property
    def objective(self) -> float:
        return float(self.means[0]) + self.target.gamma * math.sqrt(self.variance)

    @property
    def gradient(self) -> Array:
        weight = self.target.gamma / (2 * math.sqrt(self.variance)) if self.variance else 0.0
        return self.means[1:] + weight * self.variances[1:]

    @property
    def error(self) -> float:
        """The objective's standard error."""
        return math.sqrt(self.of_objective.variance)

    @cached_property
    def of_mean(self) -> Assessment:
        return self._assessment(float(self.means[0]), [part.of_value for part in self.parts])

    @cached_property
    def of_objective(self) -> Assessment:
        """By the delta method, at a variance that is no smaller than its own error."""
        if not self.target.gamma:
            return self.of_mean
        variance = max(self.variance, math.sqrt(variance_of_sum(self.of_squares)))
        weight = self.target.gamma / (2 * math.sqrt(variance)) if variance else 0.0
        return self._assessment(self.objective, [part.spread(1, weight) for part in self.parts])

    @cached_property
    def of_squares(self) -> list[Spread]:
        return self._guarded([part.spread(0, 1) for part in self.parts], self._blind_jump**2)

    @property
    def is_settled(self) -> bool:
        return self.of_mean.has_enough_samples and self.of_objective.has_enough_samples

    def of_gradient(self, linear: float, square: float, component: int) -> list[Spread]:
        spreads = [part.spread(linear, square, 1 + component) for part in self.parts]
        return [spreads[0], *(guarded(spread, None) for spread in spreads[1:])]

    @property
    def _blind_jump(self) -> float:
        """Equal samples may be of a rare event's indicator, as in `SumOfTerms`."""
        tolerance = self.target.absolute(self.objective or 1.0)
        return (tolerance * min(max(1 / tolerance, 100), 1e5)) ** 2 * self.target.is_random

    def _guarded(self, spreads: Sequence[Spread], jump: float) -> list[Spread]:
        if not self.target.heeds_tails:
            spreads = [replace(spread, skewness=0.0) for spread in spreads]
        first, *differences = with_unseen_jumps(spreads, jump)
        return [first, *(guarded(spread, None) for spread in differences)]

    def _assessment(self, value: float, spreads: Sequence[Spread]) -> Assessment:
        target = self.target
        goal = Goal(target.absolute(self.objective), target.confidence is not None)
        return Assessment(
            "",
            Sum(value, self.variance, None),
            self._guarded(spreads, self._blind_jump),
            Bias(),
            target.confidence or DEFAULT_CONFIDENCE,
            goal,
            target.tolerance * target.relative,
        )
