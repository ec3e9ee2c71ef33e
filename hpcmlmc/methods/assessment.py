"""Where one output stands: its error against its tolerance, and the counts that would meet it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpcmlmc.methods.allocation import lower_counts, optimal_counts, stretched
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.spread import Spread, caution, student_factor, unseen_tail, variance_of_sum
from hpcmlmc.methods.sums import Sum
from hpcmlmc.result import Error, Output


@dataclass(frozen=True)
class Assessment:
    name: str
    sum: Sum
    spreads: Sequence[Spread]
    bias: Bias
    confidence: float
    goal: Goal | None
    relative: float = 0.0
    """The tolerance as a fraction of the mean's norm, if it is given so."""

    @property
    def variance(self) -> float:
        """Of the estimator."""
        return variance_of_sum(self.spreads)

    @property
    def student(self) -> float:
        return student_factor(self.spreads, self.confidence)

    @property
    def has_enough_samples(self) -> bool:
        return not self.goal or self.variance <= self._budget(self.goal)

    @property
    def has_small_bias(self) -> bool:
        return not self.goal or self.bias.size <= self.goal.allowed_bias(self.bias)

    @property
    def wants_finer_terms(self) -> bool:
        if not self.goal or self.has_small_bias or not self.bias.reducible:
            return False
        return self.goal.is_near(self.variance, self.student)

    @property
    def has_vague_tolerance(self) -> bool:
        """Whether the tolerance is relative to a mean that may yet be zero."""
        return bool(self.relative) and self.sum.norm < 4 * math.sqrt(self.variance)

    @property
    def budget(self) -> float:
        """The largest variance that meets the goal. A vague tolerance counts as no tighter than
        the mean's noise makes it."""
        assert self.goal
        noise = 2 * math.sqrt(self.variance) * self.relative
        return self._budget(replace(self.goal, tolerance=max(self.goal.tolerance, noise)))

    def counts(self) -> tuple[list[float], list[float]]:
        """For each term, a lower bound on its optimal count, and that count's estimate."""
        goal = self.goal
        assert goal
        noise = 2 * math.sqrt(self.variance) * self.relative
        loosest = replace(goal, tolerance=goal.tolerance + noise)
        likely = replace(goal, tolerance=max(goal.tolerance, noise))
        lower = lower_counts(self.spreads, self._budget(loosest, self._endless))
        optimal = optimal_counts(self.spreads, stretched(self.spreads, self._final_budget(likely)))
        usual = goal.allowed_bias(replace(self.bias, reducible=True))
        if not self.bias.reducible and self.bias.included and self.bias.size > usual:
            # A large bias squeezes the budget, but it may be noise that a few more samples clear.
            lower, eased = replace(self, bias=replace(self.bias, size=usual)).counts()
            steps = (max(n, 2 * own.count) for n, own in zip(eased, self.spreads, strict=True))
            optimal = list(map(min, optimal, steps))
        return list(map(min, lower, optimal)), optimal

    def shortfall(self) -> str | None:
        """Why no number of samples meets the tolerance."""
        if not self.goal:
            return None
        if self.bias.doubt or self.has_small_bias:
            return self.bias.doubt
        return self.bias.cause or (
            f"the bias of the finest level, about {self.bias.size:.2g}, is too large for the "
            "tolerance; resume with more levels, or with a looser tolerance"
        )

    def output(self) -> Output:
        total, bias, error = self.sum, self.bias, math.sqrt(self.variance)
        half_width = self.student * error * math.sqrt(unseen_tail(self.spreads)) + bias.size
        scalar = isinstance(total.mean, float)
        return Output(
            total.mean,
            total.variance,
            Error(error, bias.size, math.hypot(error, bias.size), half_width, bias.included),
            total.norm,
            self.goal.tolerance if self.goal else None,
            (float(total.mean - half_width), float(total.mean + half_width)) if scalar else None,
            grid=total.grid,
            standard_errors=total.standard_errors,
        )

    @property
    def _endless(self) -> list[float]:
        return [1e15] * len(self.spreads)

    def _budget(self, goal: Goal, counts: Sequence[float] | None = None) -> float:
        """The largest estimated variance that meets the goal, with these counts or today's."""
        student = student_factor(self.spreads, self.confidence, counts)
        margin = caution(self.spreads, counts) * goal.relative_margin(self.relative, student)
        return goal.variance_budget(self.bias, student) / margin

    def _final_budget(self, goal: Goal) -> float:
        """The budget as it will be once the samples are in, and the variances better known."""
        optimal = optimal_counts(self.spreads, self._budget(goal, self._endless))
        counts = [max(s.count, n) for s, n in zip(self.spreads, optimal, strict=True)]
        return self._budget(goal, counts)
