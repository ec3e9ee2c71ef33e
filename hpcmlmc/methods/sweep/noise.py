"""The statistical error of every entry, guarded against what a small sample hides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.methods.spread import CAUTION
from hpcmlmc.methods.sweep.entries import Entries
from hpcmlmc.methods.sweep.survey import Survey
from hpcmlmc.methods.sweep.totals import Gradient, variance_along


@dataclass(frozen=True, eq=False)
class Noise:
    """Arrays are (shares, entries). The formulas are those of `Spread`, for many at once."""

    seen: Array
    """The variance of one sample."""
    jumps: Array
    """The square of a jump that the next sample may show."""
    kurtosis: Array
    counts: Array
    layers: Array
    """The number of each share's layer."""

    @classmethod
    def of(
        cls,
        surveys: Sequence[Survey],
        gradient: Gradient,
        entries: Entries,
        units: Array,
        blind: Array,
    ) -> "Noise":
        """A jump that was seen at one value may come at any, in proportion to the `units`; an entry
        whose unit is infinite lends none. `blind` is the jump where nothing varies at all."""
        rows, layers, coarser = [], [], blind
        scales = np.where(np.isfinite(units), units, 0) ** 2
        for number, (survey, own) in enumerate(zip(surveys, gradient, strict=True)):
            largest = np.zeros(entries.count)
            for share in survey.shares:
                seen, is_residual = variance_along(share, own), share is survey.shares[-1]
                # A residual is taken to be as heavy-tailed as the last control is seen to be.
                kurtosis = np.maximum(share.kurtosis, survey.tail_kurtosis * is_residual)
                jumps = entries.pooled(seen * kurtosis / units**2) * scales
                largest = np.maximum(largest, jumps)
                if is_residual:
                    jumps = np.where(largest > 0, np.maximum(jumps, survey.tail_jump), coarser)
                else:
                    jumps *= share.covariance[:, 0, 0] != 0
                rows.append([seen, jumps, share.kurtosis, np.maximum(share.count, 1)])
                layers.append(number)
            coarser = np.where(largest > 0, largest, coarser)
        seen, jumps, kurtosis, counts = np.swapaxes(rows, 0, 1)
        return cls(seen, jumps, kurtosis, counts, np.array(layers))

    def parts(self, counts: Array | None = None) -> Array:
        """Of the estimate's variance, with these counts or today's."""
        counts = self.counts if counts is None else counts
        return (self.seen + self.jumps / counts) / counts

    @property
    def variance(self) -> Array:
        return self.parts().sum(axis=0)

    def student(self, confidence: float, counts: Array | None = None) -> Array:
        freedom = 1 / np.maximum(self._vagueness(counts, self._excess), 1e-15)
        return special.stdtrit(freedom, (1 + confidence) / 2)

    def caution(self, counts: Array | None = None) -> Array:
        tails = self._vagueness(counts, self._excess) - self._vagueness(counts, 0.0)
        return 1 + np.minimum(CAUTION * np.sqrt(2 * np.maximum(tails, 0)), 1)

    @property
    def _excess(self) -> Array:
        n = np.maximum(self.counts, 4)
        return np.maximum((n - 1) * ((n + 1) * self.kurtosis - 3 * (n - 1)) / (n - 2) / (n - 3), 0)

    def _vagueness(self, counts: Array | None, excess: Array | float) -> Array:
        """One over the Welch-Satterthwaite degrees of freedom."""
        n, parts = np.maximum(self.counts if counts is None else counts, 2), self.parts(counts)
        weights = parts / np.maximum(parts.sum(axis=0), 1e-300)
        return np.sum(weights**2 * (excess / (2 * n) + 1 / (n - 1)), axis=0)
