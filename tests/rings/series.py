"""The rings problem by separation of variables. It shares no code with the solver."""

import numpy as np
from scipy import special

K, RADII, OUTER = 4.0, np.linspace(1, 2, 9), 6.0
ANGLES = np.linspace(np.pi / 4, np.pi / 2, 10)
MODES = 24  # the last one adds less than 1e-17
DESIGNS = {
    "deterministic": (3.005316, 1, 1, 5, 4.132508, 1, 1, 3.076775),
    "gamma = 0": (3.0107, 1, 1, 5, 4.1184, 1, 1, 3.0167),
    "gamma = 1": (3.0121, 1, 1, 5, 4.1122, 1, 1, 2.9715),
}


def cross_section(theta, y=0.0):
    """s, for arrays (..., 8) that broadcast against each other."""
    permittivity = np.asarray(theta, float) + y
    rows = permittivity.reshape(-1, 8)
    chunks = np.array_split(rows, 1 + len(rows) // 2048)
    values = np.concatenate([(np.abs(far_field(chunk)) ** 2).sum(axis=1) for chunk in chunks])
    return values.reshape(permittivity.shape[:-1])[()] / (8 * np.pi * K)


def far_field(permittivity):
    """(samples, angles). Each mode of the total field is carried outward from the hard wall."""
    value, slope = 1.0, 0.0
    for ring, k in enumerate(K * np.sqrt(permittivity.T)):
        a, b = _amplitudes(value, slope, k, RADII[ring])
        j, dj, y, dy = _bessel(k * RADII[ring + 1])
        value, slope = a * j + b * y, k * (a * dj + b * dy)
    a, b = _amplitudes(value, slope, np.array([K]), RADII[-1])
    j, dj, y, dy = _bessel(np.array([K * OUTER]))
    # All but the incident J is absorbed, and by Green's identity only Y reaches the far field.
    singular = b * (dj - 1j * j) / (a * (dj - 1j * j) + b * (dy - 1j * y))
    n = np.arange(MODES)[:, None]
    return -4 * singular.T @ (np.where(n, 2, 1) * np.cos(n * ANGLES))


def _amplitudes(value, slope, k, radius):
    """Those of J and Y in the solution that has this value and slope."""
    j, dj, y, dy = _bessel(k * radius)
    scale = np.pi * radius / 2
    return scale * (k * value * dy - slope * y), scale * (slope * j - k * value * dj)


def _bessel(x):
    """J, J', Y and Y' of all orders, (modes, samples), each by its stable recurrence."""
    j, y = np.empty((2, MODES + 1, len(x)))
    j[MODES], j[MODES - 1] = special.jv(MODES, x), special.jv(MODES - 1, x)
    y[0], y[1] = special.y0(x), special.y1(x)
    for up, down in zip(range(1, MODES), range(MODES - 1, 0, -1), strict=True):
        y[up + 1] = 2 * up / x * y[up] - y[up - 1]
        j[down - 1] = 2 * down / x * j[down] - j[down + 1]
    ratio = np.arange(MODES)[:, None] / x
    return j[:-1], ratio * j[:-1] - j[1:], y[:-1], ratio * y[:-1] - y[1:]
