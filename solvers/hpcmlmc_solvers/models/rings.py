"""A plane wave scattered by a hard cylinder in eight rings, whose permittivities are the design.

Vidal-Codina, Nguyen, Giles and Peraire, SIAM/ASA J. Uncertain. Quantif. 4 (2016), section 5. The
published numbers need an outer condition without curvature, and the factor 1 / 8πk.
"""

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers import (
    HDGModel,
    Integral,
    Piecewise,
    Problem,
    Robin,
    SumOfSquares,
    annulus,
)
from hpcmlmc_solvers.coefficients.base import Coefficient, Sites

_WAVE_NUMBER = 4.0
_RINGS = 8
_RADII = (*np.linspace(1, 2, _RINGS + 1), 2.6, 3.6, 4.8, 6.0)
_ANGLES = np.linspace(np.pi / 4, np.pi / 2, 10)
_SECTORS = 24


class Rings(HDGModel):
    """-Δu - k² (theta + y) u = 0 for the total field; the scattered part is absorbed at radius 6.

    The output is the radar cross section, summed over ten angles.
    """

    degree = 8
    levels = 4
    snapshots = 64
    basis_tolerance = 1e-3
    inputs = MappingProxyType(
        {
            "theta": [3.0] * _RINGS,
            "y": {"distribution": "normal", "mean": 0.0, "std": 0.03, "size": _RINGS},
        }
    )
    design = MappingProxyType({"theta": {"low": 1, "high": 5}})

    def describe(self) -> Problem:
        # By Green's identity the far field is the same on every circle around the rings. On the
        # outer one, the scattered field's ∂u/∂n is i k u.
        far_fields = [Integral(partial(_observing, angle), boundary="outer") for angle in _ANGLES]
        return Problem(
            annulus(_RADII, _SECTORS, order=6),
            reaction=_Reaction(),
            boundaries={"outer": Robin(-1j * _WAVE_NUMBER, partial(_entering, 0.0))},
            output=SumOfSquares(far_fields, [_incident_share(angle) for angle in _ANGLES]),
            stabilisation=_WAVE_NUMBER,
        )


class _Reaction(Coefficient):
    """-k² (theta + y) in the rings, and -k² outside: one term a ring, not two."""

    sizes = MappingProxyType({"theta": _RINGS, "y": _RINGS})
    size = _RINGS

    def terms(self, sites: Sites) -> Array:
        rings = Piecewise({str(ring): ("ε", ring) for ring in range(_RINGS)}, elsewhere=1.0)
        return -(_WAVE_NUMBER**2) * rings.terms(sites)

    def weights(self, x: Mapping[str, Array]) -> Array:
        return x["theta"] + x["y"]

    def pulled_back(self, derivatives: Array, x: Mapping[str, Array], name: str) -> Array:
        return derivatives


def _entering(angle: float, x: Array) -> Array:
    """∂v/∂n - i k v on a circle, for the plane wave v that travels towards `angle`."""
    along = x @ (np.cos(angle), np.sin(angle))
    cosine = along / np.linalg.norm(x, axis=1)
    return 1j * _WAVE_NUMBER * (cosine - 1) * np.exp(1j * _WAVE_NUMBER * along)


def _observing(angle: float, x: Array) -> Array:
    """The field is even in x₂. An even weight keeps odd functions out of the reduced basis."""
    even = (_entering(np.pi + angle, x) + _entering(np.pi - angle, x)) / 2
    return even / np.sqrt(8 * np.pi * _WAVE_NUMBER)


def _incident_share(angle: float) -> complex:
    """What the incident wave adds to a far field's integral. The trapezoidal rule is exact here."""
    around = np.linspace(0, 2 * np.pi, 256, endpoint=False)
    x = _RADII[-1] * np.column_stack([np.cos(around), np.sin(around)])
    values = np.exp(1j * _WAVE_NUMBER * x[:, 0]) * _observing(angle, x)
    return 2 * np.pi * _RADII[-1] * values.mean()
