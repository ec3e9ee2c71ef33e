"""A normal variable, solved to any accuracy at a stated cost.

Elfverson, Hellman and Målqvist, SIAM/ASA J. Uncertain. Quantif. 4 (2016), section 8.1.
"""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.model import Model

_SKEW = 0.1


class NormalFailure(Model):
    """X = ω, and X_h = ω + h (2 U - 1 + b) / (1 + b) with b = 0.1 and U(ω, h) uniform on (0, 1).

    Level l has the error bound h = 2^-l and the cost h^-q.
    """

    levels = 24
    batched = True
    inputs = MappingProxyType({"omega": {"distribution": "normal", "mean": 0.0, "std": 1.0}})

    def __init__(self, q: float = 2.0) -> None:
        if not 0 <= q <= 10:
            raise ValueError(f"q should be from 0 to 10; got {q:g}")
        self.q = q

    def error_bound(self, level: int) -> float:
        return 2.0**-level

    def cost(self, level: int) -> float:
        return 2.0 ** (self.q * level)

    def validate(self, ranges: Mapping[str, tuple[Array, Array]]) -> None:
        if np.ndim(ranges["omega"][0]):
            raise ValueError("omega should be one number")

    def evaluate(self, level: int, x: Mapping[str, Array]) -> Array:
        omega = np.ascontiguousarray(x["omega"], float)
        return omega + 2.0**-level / (1 + _SKEW) * (2 * _uniform(omega, level) - 1 + _SKEW)


def _uniform(omega: Array, level: int) -> Array:
    """A hash of both (SplitMix64). Unlike a generator for each sample, it works on a batch."""
    bits = omega.view(np.uint64) + np.uint64((level + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return (bits >> np.uint64(11)).view(np.int64) * 2.0**-53
