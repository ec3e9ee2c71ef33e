"""Sharing a tolerance between the bias and the statistical error."""

import math
from dataclasses import dataclass

SAFETY = 0.95
"""Stopping when the estimated variance is first small enough favours runs that understate it."""


@dataclass(frozen=True)
class Bias:
    size: float = 0.0
    included: bool = False
    """Whether it is the discretisation error, or a bound on it."""
    reducible: bool = False
    """Whether the method could add a finer term."""
    doubt: str | None = None
    """Why `size` is only a guess, which forbids convergence."""
    cause: str | None = None
    """What to tell the user if `size` is too large, if there is more to say than that."""


@dataclass(frozen=True)
class Goal:
    tolerance: float
    """Absolute: the RMSE, or else the half-width of the interval."""
    is_half_width: bool = False
    linear: bool = False
    """Give the bias and the standard error half each, as Beck et al. do."""

    def allowed_bias(self, bias: Bias) -> float:
        """Where no finer level exists, the bias may take nearly all."""
        if self.linear:
            return self.tolerance / 2
        shares = (0.3, 0.8) if self.is_half_width else (0.45, 0.9)
        return shares[not bias.reducible] * self.tolerance

    def variance_budget(self, bias: Bias, student: float) -> float:
        """The largest variance that the estimator may have."""
        counted = min(bias.size, self.allowed_bias(bias))
        if self.is_half_width:
            budget = ((self.tolerance - counted) / student) ** 2
        else:
            budget = (SAFETY * self.tolerance) ** 2 - counted**2
        if self.linear:
            budget = (self.tolerance / 2 / (student if self.is_half_width else 1)) ** 2
        # Samples are wasted on an error that is nearly all a bias which cannot be reduced.
        hopeless = not bias.reducible and bias.size > counted
        return max(budget, (bias.size / 10) ** 2) if hopeless else budget

    def relative_margin(self, relative: float, student: float) -> float:
        """A mean that came out too large loosens its own relative tolerance r. To second order,
        the mean square error is then E[Z² / (1 - r Z)²] = 1 + 9 r² times the budget."""
        return 1 + 9 * min(relative / (student if self.is_half_width else 1), 1.0) ** 2

    def is_near(self, variance: float, student: float) -> bool:
        """Whether the samples are enough to believe the bias estimate."""
        scale = self.tolerance / student if self.is_half_width else self.tolerance
        return math.sqrt(variance / 1.5) <= scale
