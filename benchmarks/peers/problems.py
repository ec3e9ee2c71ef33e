"""Models with known means. Every tool calls the same `solve`, which keeps the account."""

import math
import time
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Problem:
    costs: Sequence[float]
    """Of one solve on each level, the coarsest first."""
    mean: float
    dimension: int
    """How many inputs it has, each uniform on (0, 1)."""
    unit = 0.0
    """The seconds for which a unit of cost keeps the core busy, in the runs that are timed."""
    batched = True

    def __init__(self, paced: bool = False) -> None:
        self.paced, self.cost, self.seconds = paced, 0.0, 0.0

    def values(self, level: int, inputs: Array) -> Array:
        raise NotImplementedError

    def solve(self, level: int, inputs: Array) -> Array:
        """One value for each row of `inputs`."""
        began, cost = time.perf_counter(), self.costs[level] * len(inputs)
        values = self.values(level, inputs)
        while (elapsed := time.perf_counter() - began) < self.paced * self.unit * cost:
            pass
        self.cost += cost
        self.seconds += elapsed
        return values


@cache
def _rod(cells: int, offset: float) -> tuple[Array, Array]:
    """The log-resistivity's modes at one point of each cell, and the rule's weights."""
    orders, points = np.arange(1, 9)[:, None], (np.arange(cells) + offset) / cells
    return 2 * np.cos(orders * (points + 1)) / orders**1.5, np.exp(-points / 8) / cells


def _rod_mean(cells: int) -> float:
    modes, weights = _rod(cells, 0.5)
    return float(np.prod(np.sinh(modes / 2) / (modes / 2), axis=0) @ weights)


class Rod(Problem):
    """The resistance of a rod whose log-resistivity has 8 random modes, by the midpoint rule."""

    costs = tuple(2.0**level for level in range(4))
    dimension, cells, offset = 8, 1, 0.5
    mean = (4 * _rod_mean(4096) - _rod_mean(2048)) / 3

    def values(self, level: int, inputs: Array) -> Array:
        modes, weights = _rod(self.cells << level, self.offset)
        return np.exp((inputs - 0.5) @ modes) @ weights


class FineRod(Rod):
    costs = tuple(2.0**level for level in range(10))


class SlowRod(Rod):
    """To first order only, at the cost of a solver in two dimensions, one sample a call."""

    costs = tuple(4.0**level for level in range(4))
    cells, offset, unit, batched = 2, 0.0, 1e-3, False


class FineSlowRod(SlowRod):
    costs = tuple(4.0**level for level in range(7))


class Polynomials(Problem):
    """PyApprox's polynomial ensemble: u to u^5, each ten times as dear as the one before."""

    costs = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
    dimension, mean, unit = 1, 1 / 6, 3e-3

    def values(self, level: int, inputs: Array) -> Array:
        return inputs[:, 0] ** (level + 1)


def _normal_cdf(x: float) -> float:
    return math.erfc(-x / math.sqrt(2)) / 2


class Option(Problem):
    """The call option of `examples/sde`. Its inputs are the 2^level increments of a path."""

    costs = FineRod.costs
    mean = 100 * (_normal_cdf(0.35) - math.exp(-0.05) * _normal_cdf(0.15))  # Black and Scholes

    def values(self, level: int, inputs: Array) -> Array:
        step = 2.0**-level
        growth = 1 + 0.05 * step + 0.2 * inputs + 0.02 * (inputs**2 - step)
        return 100 * math.exp(-0.05) * np.maximum(growth.prod(axis=1) - 1, 0)
