"""How much a term varies and costs, and how well its few samples tell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy import special

CAUTION = 0.8
"""How many of its own deviations, as far as they come of kurtosis, a variance may be off."""
TELLING_SKEWNESS = 0.11
"""Of a sum of means. With this much, lognormal samples have often shown only half the variance."""


@dataclass(frozen=True)
class Spread:
    count: int
    mean: float
    """The norm of the term's mean."""
    variance: float
    kurtosis: float
    cost: float
    cost_error: float = 0.0
    assumed: bool = False
    """No variation was seen: the variance is a jump that was not seen, J / count."""
    skewness: float = 0.0
    """Of a scalar."""
    replicates: int | None = None
    """In a Sobol stream, the variance is count times that of the mean, as so many replicates show
    it, and the kurtosis is theirs."""
    scatter: float | None = None
    """There, the deviation of one sample."""

    @property
    def deviation(self) -> float:
        return math.sqrt(self.variance)

    @property
    def sample_deviation(self) -> float:
        return self.deviation if self.scatter is None else self.scatter

    @property
    def is_of_one_sample(self) -> bool:
        """Whether the variance is mostly one sample's, seen or assumed. It then falls as more
        come in."""
        return self.assumed or (self.count >= 16 and self.kurtosis > self.count / 3)

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.variance / self.count)

    @property
    def has_two_values(self) -> bool:
        """Only then is the kurtosis the least that the skewness allows."""
        return self.kurtosis < (1 + self.skewness**2) * (1 + 1e-6)

    @property
    def tail(self) -> float:
        """The skewness, as far as it is clear of the noise and comes of a tail that may go on.
        Jumps of one size, whose kurtosis is the least that the skewness allows, have none."""
        clear = max(abs(self.skewness) - math.sqrt(6 / self.count), 0.0)
        return min(clear, math.sqrt(2.5 * max(self.kurtosis - 1 - self.skewness**2, 0.0)))

    def mean_bounds(self) -> tuple[float, float]:
        """What the norm of the mean is at least and at most, each with a chance of 99%."""
        margin = float(special.stdtrit(self.freedom(), 0.99)) * self.standard_error
        return max(self.mean - margin, 0.0), self.mean + margin

    def freedom(self, count: float | None = None) -> float:
        """The degrees of freedom of the variance from `count` samples, corrected for kurtosis
        (Beck et al. 2020, before 3.36). Light tails earn no more than a normal law's."""
        n, seen = max(count or self.count, 2), self.count
        if self.replicates:
            n, seen = min(n, self.replicates), min(seen, self.replicates)
        excess = 0.0
        if seen > 3:
            excess = (seen - 1) * ((seen + 1) * self.kurtosis - 3 * (seen - 1))
            excess = max(excess / ((seen - 2) * (seen - 3)), 0.0)
        return 2 * n / (excess + 2 * n / (n - 1))

    def variance_bounds(self, alpha: float) -> tuple[float, float]:
        """The chi-squared interval that misses with probability `alpha` (3.36)."""
        freedom = self.freedom()
        high, low = special.chdtri(freedom, [alpha / 2, 1 - alpha / 2])
        return float(freedom * self.variance / high), float(freedom * self.variance / low)

    def cost_bounds(self, alpha: float) -> tuple[float, float]:
        """The normal interval (3.37), whose lower end can come out negative."""
        margin = float(special.ndtri(1 - alpha / 2)) * self.cost_error
        return max(self.cost - margin, 0.0), self.cost + margin


def variance_of_sum(spreads: Sequence[Spread]) -> float:
    return sum(spread.variance / spread.count for spread in spreads)


def freedom_of_sum(spreads: Sequence[Spread], counts: Sequence[float] | None = None) -> float:
    """The Welch-Satterthwaite degrees of freedom of `variance_of_sum`, as they would be with
    `counts` samples."""
    counts = counts or [spread.count for spread in spreads]
    shares = [spread.variance / n for spread, n in zip(spreads, counts, strict=True)]
    if not (total := sum(shares)):
        return math.inf
    return 1 / sum(
        (share / total) ** 2 / spread.freedom(n)
        for share, spread, n in zip(shares, spreads, counts, strict=True)
    )


def student_factor(
    spreads: Sequence[Spread], confidence: float, counts: Sequence[float] | None = None
) -> float:
    """The t quantile for the sum of the terms' means."""
    # No jump in n samples leaves room for 3 / n at 95%, which 3 degrees of freedom give.
    own = [replace(s, replicates=4, kurtosis=1.0) if s.assumed else s for s in spreads]
    freedom = min(freedom_of_sum(spreads, counts), freedom_of_sum(own, counts), 1e15)
    return float(special.stdtrit(freedom, (1 + confidence) / 2))


def caution(spreads: Sequence[Spread], counts: Sequence[float] | None = None) -> float:
    """The factor by which `variance_of_sum` may well be too small. A heavy tail is seen late, and
    stopping at the first small estimate would favour the runs that have not seen it yet."""
    normal = [replace(spread, kurtosis=1.0) for spread in spreads]
    tails = 1 / freedom_of_sum(spreads, counts) - 1 / freedom_of_sum(normal, counts)
    return max(1 + min(CAUTION * math.sqrt(2 * max(tails, 0.0)), 1.0), unseen_tail(spreads, counts))


def unseen_tail(spreads: Sequence[Spread], counts: Sequence[float] | None = None) -> float:
    """The same for a long tail on one side, from the skewness that the sum of the means still has.
    The samples that would correct the mean are those that would raise the variance."""
    counts = counts or [spread.count for spread in spreads]
    shares = [spread.variance / n for spread, n in zip(spreads, counts, strict=True)]
    total = sum(shares) or 1.0
    parts = zip(shares, spreads, counts, strict=True)
    skewness = sum((share / total) ** 1.5 * own.tail / math.sqrt(n) for share, own, n in parts)
    return 1 + min((skewness / TELLING_SKEWNESS) ** 4, 3.0)


def with_unseen_jumps(spreads: Sequence[Spread], fallback: float) -> list[Spread]:
    """Equal samples do not show that a term is constant: the next one may jump.

    Such a term gets the variance of one jump in its samples. The squared jump J is variance times
    kurtosis of the nearest coarser term that varies, or `fallback` if none does.
    """
    jumps = [spread.variance * spread.kurtosis for spread in spreads]
    jump, guarded = next((j for j in jumps if j), fallback), []
    for spread, own in zip(spreads, jumps, strict=True):
        jump = own or jump
        guarded.append(
            spread if own else replace(spread, variance=jump / spread.count, assumed=True)
        )
    return guarded
