"""One term's share in the mean, the variance and their gradients, (4.10) to (4.20)."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.spread import Spread

HELD_NUMBERS = 2**20


class Part:
    """`read` gives the samples in pieces of (samples, fine and perhaps coarse, value and gradient).

    `means` is the share in the mean and its gradient, and `variances` that in the variance and its
    gradient: the means of ζ = (s - E)² and ∇ζ = 2 (s - E)(∇s - ∇E), fine less coarse.
    """

    def __init__(
        self, read: Callable[[], Iterable[Array]], label: str, key: str, cost: float, seconds: float
    ) -> None:
        self.label, self.key, self.cost, self.seconds = label, key, cost, seconds
        self._read, self.count = read, 0
        held: list[Array] = []
        for piece in read():
            if not self.count:  # offsets from a sample are exactly zero where nothing varies
                origin, sums, products = piece[0].copy(), 0 * piece[0], 0 * piece[0]
            offsets = piece - origin
            sums += offsets.sum(axis=0)
            products += np.einsum("nc,ncq->cq", offsets[:, :, 0], offsets)
            self.count += len(piece)
            held = [*held, piece] if self.count * origin.size <= HELD_NUMBERS else []
        if held:
            self._read = lambda: held
        self._centre = origin + sums / self.count
        covariances = (products - sums[:, :1] * sums / self.count) / max(self.count - 1, 1)
        covariances[:, 1:] *= 2
        self.means, self.variances = _net(self._centre), _net(covariances)

    @cached_property
    def of_value(self) -> Spread:
        return self.spread(1.0, 0.0)

    def spread(self, linear: float, square: float, column: int = 0) -> Spread:
        """Of linear · s + square · ζ or, from column 1 on, of a component of its gradient."""
        unit = second = third = fourth = 0.0
        for values in self._influences(linear, square, column):
            # In a unit of their own, or fourth powers could overflow.
            if unit := unit or float(np.abs(values).max()):
                squares = np.square(scaled := values / unit)
                second, fourth = second + float(squares.sum()), fourth + float(squares @ squares)
                third += float(squares @ scaled)
        variance = second / max(self.count - 1, 1) * unit * unit
        kurtosis = self.count * fourth / second**2 if second else 3.0
        size = linear * self.means[column] + square * self.variances[column]
        skewness = self.count**0.5 * third / second**1.5 if second else 0.0
        return Spread(
            self.count, abs(float(size)), variance, kurtosis, self.cost, skewness=skewness
        )

    def _influences(self, linear: float, square: float, column: int) -> Iterator[Array]:
        usual = self.variances[column] * (self.count - 1) / self.count
        for piece in self._read():
            offsets = (piece[:, :, column] - self._centre[:, column]).T
            values = linear * _net(offsets)
            if square:
                products = (piece[:, :, 0] - self._centre[:, 0]).T * offsets
                values = values + square * ((2 if column else 1) * _net(products) - usual)
            yield values


def _net(rows: Array) -> Array:
    return rows[0] - rows[1] if len(rows) > 1 else rows[0]
