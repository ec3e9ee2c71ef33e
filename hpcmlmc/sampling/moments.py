"""Centred moments up to the fourth, merged pairwise (Pébay, SAND2008-6212)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array


@dataclass(frozen=True, eq=False)
class Moments:
    """The mean of `count` arrays, and the sums of the powers of their deviations from it."""

    count: int
    mean: Any
    m2: Any = 0.0
    """None if only the mean is kept."""
    m3: Any = 0.0
    m4: Any = 0.0

    @classmethod
    def of(cls, values: Array) -> "Moments":
        """The moments over the first axis, whose length is a power of two.

        Neighbours are merged as the halves of a block are, so that the result is the same to the
        last bit however the samples were divided among workers.
        """
        if values[0].size < len(values):
            values = np.asfortranarray(values)  # long inner loops
        if len(values) == 1:
            return cls(1, values[0].copy(), *np.zeros((3, *values.shape[1:])))
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            count, sums = 2, _of_pairs(values[0::2], values[1::2])
            while len(sums[0]) > 1:
                halves = [own[0::2] for own in sums], [own[1::2] for own in sums]
                count, sums = 2 * count, _of_halves(2 * count, *halves)
        return cls(count, *np.array([own[0] for own in sums]))

    @property
    def _sums(self) -> Sequence[Any]:
        return self.mean, self.m2, self.m3, self.m4

    def __getitem__(self, index: Any) -> "Moments":
        parts = (part[index] if isinstance(part, np.ndarray) else part for part in self._sums)
        return Moments(self.count, *parts)

    def merged(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        a, b = self.count / count, other.count / count
        if self.m2 is None:
            return Moments(count, self.mean + (other.mean - self.mean) * b, None)
        with np.errstate(over="ignore", invalid="ignore", under="ignore"):
            if self.count == other.count == 1:
                return Moments(count, *_of_pairs(self.mean, other.mean))
            if a == b:
                return Moments(count, *_of_halves(count, self._sums, other._sums))
            delta = other.mean - self.mean
            square = delta * delta
            between = square * (count * a * b)
            m2 = self.m2 + other.m2 + between
            m3 = self.m3 + other.m3 + delta * (3 * a * other.m2 - 3 * b * self.m2)
            m3 = m3 + between * delta * (a - b)
            m4 = (
                self.m4
                + other.m4
                + square
                * (between * (1 - 3 * a * b) + (6 * a * a * other.m2 + 6 * b * b * self.m2))
                + delta * (4 * a * other.m3 - 4 * b * self.m3)
            )
            return Moments(count, self.mean + delta * b, m2, m3, m4)

    @property
    def variance(self) -> Array:
        """The unbiased estimate."""
        return self.m2 / max(self.count - 1, 1)

    def stacked(self) -> Array:
        if self.m2 is None:
            return self.mean[None]
        return np.stack(np.broadcast_arrays(self.mean, self.m2, self.m3, self.m4))

    @classmethod
    def unstacked(cls, count: int, rows: Array) -> "Moments":
        return cls(count, *rows) if len(rows) > 1 else cls(count, rows[0], None)

    @classmethod
    def direct(cls, values: Array) -> "Moments":
        """For any number of values, where the last bit does not matter."""
        mean = values[0] + (values - values[0]).mean(axis=0)  # equal values must not seem to vary
        offsets = values - mean
        with np.errstate(over="ignore", under="ignore"):
            squares = offsets * offsets
            powers = squares, squares * offsets, squares * squares
            return cls(len(values), mean, *(power.sum(axis=0) for power in powers))


def _of_halves(count: int, left: Sequence[Any], right: Sequence[Any]) -> Sequence[Any]:
    """The mean and the sums of powers from those of two equal halves, which is most merging."""
    (mean, a2, a3, a4), (other, b2, b3, b4) = left, right
    half = (other - mean) * 0.5
    square, within = half * half, a2 + b2
    between = square * count
    m3 = a3 + b3 + 3 * half * (b2 - a2)
    m4 = a4 + b4 + square * (between + 6 * within) + 4 * half * (b3 - a3)
    return mean + half, within + between, m3, m4


def _of_pairs(left: Array, right: Array) -> Sequence[Any]:
    """The same to the last bit, where each half is one value."""
    half = (right - left) * 0.5
    square = half * half
    between = square * 2
    return left + half, between, np.zeros_like(half), square * between
