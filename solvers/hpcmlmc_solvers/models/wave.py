"""An acoustic wave in a randomly layered medium.

Vidal-Codina, Nguyen, Giles and Peraire, J. Comput. Phys. 297 (2015), section 5.2. The published
mean and variance need k = 2 and Gaussians of unit mass, where the text has √2 and 1 / (√(2π) σ).
"""

from functools import partial
from types import MappingProxyType

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers import Expansion, HDGModel, Integral, Mesh, Problem, Robin, graded, rectangle

_WAVE_NUMBER = 2.0
_SOURCE, _RECEIVER, _RADIUS = (-3.0, -16.0), (5.0, -7.0), 0.25
_DEVIATION, _CORRELATION, _HARMONICS = 0.1, 1 / 12, 8


class Wave(HDGModel):
    """-div(κ grad u) - k² u = f on (-15, 15) × (-20, 0), with a hard top and absorbing other sides.

    The output is the real part of u, averaged around the receiver.
    """

    degree = 4
    snapshots = 96
    inputs = MappingProxyType(
        {
            "y": {
                "distribution": "uniform",
                "low": -(3**0.5),
                "high": 3**0.5,
                "size": 2 * _HARMONICS + 1,
            }
        }
    )

    def describe(self) -> Problem:
        harmonics = [
            partial(_harmonic, n, f) for n in range(1, _HARMONICS + 1) for f in (np.sin, np.cos)
        ]
        return Problem(
            self.coarser(0),
            diffusion=Expansion(1.0, [_amplitude(0) / np.sqrt(2), *harmonics]),
            reaction=-(_WAVE_NUMBER**2),
            source=lambda x: 10 * _gaussian(_SOURCE, x),
            boundaries=dict.fromkeys(("left", "right", "bottom"), Robin(-1j * _WAVE_NUMBER)),
            output=Integral(partial(_gaussian, _RECEIVER)),
            stabilisation=1.5,
        )

    def coarser(self, steps: int) -> Mesh:
        """1428 triangles, finer at the source and the receiver; each step about halves them."""
        scale = 2 ** (steps / 2)

        def size(x: Array) -> Array:
            distances = [np.linalg.norm(x - centre, axis=1) for centre in (_SOURCE, _RECEIVER)]
            return scale * (0.4 + 0.6 * np.minimum(*distances))

        cells = max(1, round(28 / scale)), max(1, round(24 / scale))
        return graded(rectangle((-15, 15), (-20, 0), cells, staggered=True), size)


def _amplitude(n: int) -> float:
    decay = np.exp(-((n * np.pi * _CORRELATION) ** 2) / 8)
    return _DEVIATION * np.sqrt(np.sqrt(np.pi) * _CORRELATION) * decay


def _harmonic(n: int, function: np.ufunc, x: Array) -> Array:
    return _amplitude(n) * function(n * np.pi * (x[:, 0] + 15) / 30)


def _gaussian(centre: tuple[float, float], x: Array) -> Array:
    variance = _RADIUS**2
    return np.exp(-((x - centre) ** 2).sum(axis=1) / (2 * variance)) / (2 * np.pi * variance)
