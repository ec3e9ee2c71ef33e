"""Covariances, as functions of the lags along each axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcmlmc.arrays import Array

Covariance = Callable[..., Array]
"""It takes one array of lags for each axis; they broadcast, and none is negative."""

_SMOOTHEST = 50


@dataclass(frozen=True)
class Matern:
    """σ² 2^(1-ν) / Γ(ν) · s^ν K_ν(s) with s = sqrt(2ν) r, where r is the lag's 2-norm in units
    of `length`, which may differ by axis.

    The smoothness ν = 1/2 gives σ² exp(-r), and infinity gives σ² exp(-r²/2).
    """

    length: float | Sequence[float]
    std: float = 1.0
    smoothness: float = 0.5

    def __post_init__(self) -> None:
        if not (np.all(np.greater(self.length, 0)) and np.all(np.isfinite(self.length))):
            raise ValueError(f"the correlation length should be positive; got {self.length}")
        if not 0 <= self.std < math.inf:
            raise ValueError(f"std should not be negative; got {self.std}")
        if not (0 < self.smoothness <= _SMOOTHEST or self.smoothness == math.inf):
            raise ValueError(
                f"smoothness should be above 0 and at most {_SMOOTHEST}, or infinite; "
                f"got {self.smoothness}"
            )

    def __call__(self, *lags: Array) -> Array:
        if np.size(self.length) not in (1, len(lags)):
            raise ValueError(f"give one correlation length, or one for each of {len(lags)} axes")
        lengths = np.broadcast_to(self.length, len(lags))
        r = np.sqrt(sum((lag / length) ** 2 for lag, length in zip(lags, lengths, strict=True)))
        return self.std**2 * self._correlation(r)

    def _correlation(self, r: Array) -> Array:
        nu = self.smoothness
        if nu == 0.5:
            return np.exp(-r)
        if nu == math.inf:
            return np.exp(-(r**2) / 2)
        s = math.sqrt(2 * nu) * r
        with np.errstate(all="ignore"):
            values = 2 ** (1 - nu) / special.gamma(nu) * s**nu * special.kv(nu, s)
        return np.where(np.isfinite(values), values, s < 1)
