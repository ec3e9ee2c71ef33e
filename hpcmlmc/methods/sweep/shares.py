"""A term's share in each entry, summed up piece by piece."""

from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.sweep.entries import differenced
from hpcmlmc.methods.sweep.fit import Fit
from hpcmlmc.methods.sweep.reading import Piece
from hpcmlmc.methods.sweep.regression import DEPENDENT


@dataclass(frozen=True, eq=False)
class Share:
    """Every array's first axis is over the entries."""

    mean: Array
    covariance: Array
    """Of one sample's features."""
    kurtosis: Array
    """Of the first feature."""
    count: Array
    increment: Array
    """In a plain sweep, its share in the output's variance. These telescope as the means do."""

    @classmethod
    def empty(cls, entries: int, features: int) -> "Share":
        shapes = [(features,), (features, features), (), (), ()]
        return cls(*(np.zeros((entries, *shape)) for shape in shapes))


class _Sums:
    """Of the powers of numbers that are nearly centred."""

    def __init__(self, series: int, columns: int) -> None:
        self.count = np.zeros(columns)
        self._first, self._higher = np.zeros((series, columns)), np.zeros((2, columns))
        self._second = np.zeros((series, series, columns))
        self._unit = np.zeros(columns)

    def add(self, rows: Array, columns: Array | slice = slice(None)) -> None:
        """(series, samples, columns)"""
        self.count[columns] += rows.shape[1]
        self._first[:, columns] += rows.sum(axis=1)
        self._second[:, :, columns] += np.einsum("fnk,gnk->fgk", rows, rows)
        # Fourth powers are kept in units of the largest value, or they would overflow.
        unit = np.maximum(np.maximum(self._unit[columns], abs(rows[0]).max(axis=0)), 1e-300)
        self._higher[:, columns] *= (self._unit[columns] / unit) ** np.array([[3], [4]])
        scaled, self._unit[columns] = rows[0] / unit, unit
        squares = scaled * scaled
        self._higher[:, columns] += [np.einsum("nk,nk->k", squares, x) for x in (scaled, squares)]

    @property
    def mean(self) -> Array:
        return self._first / np.maximum(self.count, 1)

    @property
    def covariance(self) -> Array:
        return (self._second - self._first[:, None] * self.mean) / np.maximum(self.count - 1, 1)

    @property
    def kurtosis(self) -> Array:
        with np.errstate(all="ignore"):
            m, (m3, m4) = self.mean[0] / self._unit, self._higher / self.count
            m2 = self._second[0, 0] / self.count / self._unit / self._unit
            kurtosis = (m4 - 4 * m * m3 + 6 * m * m * m2 - 3 * m**4) / (m2 - m * m) ** 2
        return np.where(kurtosis > 1, np.minimum(kurtosis, self.count), 3.0)


class Residuals:
    """What the controls leave of a channel, on the rows of the small sample after the fit's."""

    def __init__(self, fit: Fit, coefficients: Array) -> None:
        self._fit, self._coefficients = fit, coefficients
        self.is_helped = np.asarray(coefficients.any(axis=(0, 1)))
        self._features = len(coefficients)
        # After the residuals come a posterior's weights, or two series for the variance.
        self._sums = _Sums(4 if fit.channel.likelihood else 3, len(fit.channel.points))

    def add(self, piece: Piece) -> None:
        fit, channel = self._fit, self._fit.channel
        has_controls = (piece.columns[fit.controls] >= 0).all()
        own = np.flatnonzero(
            (piece.columns[channel.points] >= 0) & (has_controls | ~self.is_helped)
        )
        if not len(own):
            return
        features = channel.features(piece, channel.points[own], fit.frame[own])
        fitted = np.zeros(features.shape[:3])
        if self.is_helped[own].any():
            fitted = fit.orthogonalised(piece, len(fit.controls)) @ self._coefficients[..., own]
        residuals = differenced(features) - fit.intercept[:, None, own] - fitted
        further = [features[-1, :, :, 0]]
        if not channel.likelihood:
            further.append(features[0, :, :, 1] if piece.width == 2 else fitted[0])
        self._sums.add(np.array([*residuals, *further]), own)

    def write(self, share: Share) -> None:
        entries, sums, size = self._fit.channel.entries, self._sums, self._features
        covariance = sums.covariance
        share.mean[entries] = (self._fit.intercept + sums.mean[:size]).T
        share.covariance[entries] = covariance[:size, :size].T
        # The tails of rounding errors differ between machines, which must all plan alike.
        is_rounding = covariance[0, 0] < DEPENDENT**2 * self._fit.regressions[0].variances[0]
        share.kurtosis[entries] = np.where(is_rounding, 3.0, sums.kurtosis)
        share.count[entries] = sums.count
        share.increment[entries] = covariance[-2, -2] - covariance[-1, -1]

    @property
    def effective(self) -> Array:
        """How many samples of equal weight a posterior's are worth."""
        count, mean = self._sums.count, self._sums.mean[-1]
        squares = (count - 1) * self._sums.covariance[-1, -1] + count * mean**2
        return (count * mean) ** 2 / np.maximum(squares, 1e-300)


class Tier:
    """What the controls from `first` to `last` add to a channel, on the tier's large sample."""

    def __init__(self, fit: Fit, coefficients: Array, first: int, last: int) -> None:
        self._fit, self._coefficients, self._first = fit, coefficients[:, :last], first
        self._shape = len(coefficients), last
        self._sums = _Sums(1, len(coefficients) * last)
        self._products = np.zeros((len(coefficients) * last,) * 2)

    def add(self, piece: Piece) -> None:
        controls = self._fit.orthogonalised(piece, self._shape[1])
        columns = controls.swapaxes(0, 1).reshape(len(piece), -1)
        self._sums.add(columns[None])
        self._products += columns.T @ columns

    def write(self, share: Share, is_difference: bool) -> None:
        entries, count, mean = self._fit.channel.entries, self._sums.count[0], self._sums.mean[0]
        covariance = (self._products - count * np.outer(mean, mean)) / (count - 1)
        covariance = covariance.reshape(self._shape * 2)
        whole, own = self._coefficients, self._coefficients.copy()
        own[:, : self._first] = 0
        share.mean[entries] = np.einsum("fi,fik->kf", mean.reshape(self._shape), own)
        carried = covariance.transpose(0, 2, 1, 3) @ own
        share.covariance[entries] = np.einsum("fik,fgik->kfg", own, carried)
        parts = np.square(own[0]) * covariance[0, :, 0].diagonal()[:, None]
        parts /= np.maximum(parts.sum(axis=0), 1e-300)
        share.kurtosis[entries] = np.maximum(self._sums.kurtosis[: self._shape[1]] @ parts, 1)
        share.count[entries] = count
        if not is_difference:
            both = 2 * whole[0] - own[0]
            share.increment[entries] = np.sum(both * (covariance[0, :, 0] @ own[0]), axis=0)

    def tail(self) -> tuple[float, float]:
        """The kurtosis and the variance of what the last control adds to those before it."""
        lengths = self._fit.regressions[0].lengths
        last = max(np.flatnonzero(lengths), default=0)
        variance = self._sums.covariance[0, 0, last] * lengths[last] ** 2
        return float(self._sums.kurtosis[last]), float(variance)
