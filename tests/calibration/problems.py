"""Cheap models whose every mean and covariance is known. Their outputs' deviation is about 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

INPUTS = {"z": {"distribution": "normal", "mean": 0, "std": 1, "size": 3}}
LIMIT = 200
"""A level that stands for the exact solution."""


def normal(z, k):
    return z[:, k]


def product(z, k):
    """Kurtosis 9 in the differences, as Euler's scheme has."""
    return z[:, k] * z[:, k - 1] if k else z[:, 0]


def lognormal(z, k, sigma=1.5):
    return np.expm1(sigma * z[:, k] - sigma**2 / 2) / math.sqrt(math.expm1(sigma**2))


def rare(z, k, threshold=3.09):
    chance = ndtr(-threshold)
    return ((z[:, k] > threshold) - chance) / math.sqrt(chance * (1 - chance))


def geometric(first, ratio):
    return lambda level: first * ratio ** (level - 1)


def listed(*values):
    return lambda level: values[level - 1] if level <= len(values) else 0.0


@dataclass(frozen=True)
class Problem:
    """Level 0 is 1 + noise. Level l adds step(l) + deviation(l) noise, where odd and even levels
    each have a noise of their own; all three are uncorrelated. The output is offset + unit × that.
    """

    step: Callable[[int], float]
    deviation: Callable[[int], float]
    noise: Callable = normal
    growth: float = 2.0
    levels: int = 14
    offset: float = 0.0
    unit: float = 1.0
    junk: float = 0.0
    """The deviation of a noise that level 0 alone has."""

    def model(self):
        means = [self.mean(level) for level in range(self.levels)]
        loadings = [self.unit * self.loadings(level) for level in range(self.levels)]

        def solve(level, x):
            parts = (a * self.noise(x["z"], k) for k, a in enumerate(loadings[level]) if a)
            return means[level] + sum(parts)

        return {"use": solve, "batched": True, "costs": self.costs.tolist()}

    @property
    def costs(self):
        return float(self.growth) ** np.arange(self.levels)

    def loadings(self, level):
        odd, even = (sum(map(self.deviation, range(first, level + 1, 2))) for first in (1, 2))
        return np.array([1.0, odd, even if level else self.junk])

    def mean(self, level=LIMIT):
        return self.offset + self.unit * (1 + sum(map(self.step, range(1, level + 1))))

    def covariance(self, levels):
        loadings = self.unit * np.array([self.loadings(level) for level in levels])
        return loadings @ loadings.T


@dataclass(frozen=True)
class Payoff(Problem):
    """2 if z₀ + h (1 + z₁) is below 0.3, where h halves with each level."""

    def model(self):
        def solve(level, x):
            return 2.0 * (x["z"][:, 0] + self._width(level) * (1 + x["z"][:, 1]) < 0.3)

        return {"use": solve, "batched": True, "costs": self.costs.tolist()}

    def mean(self, level=LIMIT):
        width = self._width(level)
        return 2 * ndtr((0.3 - width) / math.hypot(1, width))

    def covariance(self, levels):
        z = np.linspace(-8, 8, 3201)
        weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
        chances = np.array([ndtr(0.3 - self._width(level) * (1 + z)) for level in levels])
        means = chances @ weights
        return 4 * (np.minimum(chances[:, None], chances) @ weights - np.outer(means, means))

    def _width(self, level):
        return 0.05 * 2.0**-level


FAST = geometric(0.1, 0.25)
SPECTRAL = listed(0.3, 0.15, 0.01, 1e-4, 1e-7)
NOTHING = listed()


def _late(first):
    return lambda level: 0.3 * 0.25 ** (level - 2) if level > 1 else first


PROBLEMS = {
    "normal, fast decay": Problem(FAST, FAST, growth=4),
    "like Euler's scheme": Problem(geometric(0.05, 0.5), geometric(0.2, 0.5**0.5), product),
    "lognormal, σ = 1.5": Problem(geometric(0.05, 0.5), geometric(0.2, 0.5), lognormal),
    "a discontinuous payoff": Payoff(NOTHING, NOTHING),
    "a mean that crosses zero": Problem(
        lambda k: 0.2 * (2.0**-k - 4 * 4.0**-k), geometric(0.2, 0.5)
    ),
    "a bias that changes sign": Problem(lambda k: 0.1 * (2.0**-k - 8 * 4.0**-k), FAST),
    "an alternating bias": Problem(geometric(0.1, -0.5), geometric(0.1, 0.5)),
    "a bias like 2^(-l/2)": Problem(geometric(0.02, 0.5**0.5), geometric(0.2, 0.5), levels=20),
    "4 spectral levels": Problem(geometric(0.1, 0.03), geometric(0.1, 0.03), growth=20, levels=4),
    "unresolved coarse levels": Problem(_late(0.02), _late(0.05), growth=4),
    "a useless coarsest level": Problem(FAST, FAST, growth=4, junk=1.5),
    "an exact level": Problem(listed(0.2, 0.05), listed(0.2, 0.05), growth=4, levels=6),
    "a mean of 1e9": Problem(FAST, FAST, growth=4, offset=1e9),
    "outputs near 1e-12": Problem(FAST, FAST, growth=4, unit=1e-12),
    "an event of 1 in 1000": Problem(NOTHING, NOTHING, rare, levels=1, unit=0.0316),
}
