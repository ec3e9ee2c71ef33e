"""The low-storage Runge-Kutta method, and the steps at which it is stable."""

from functools import cache

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis

# Carpenter and Kennedy's five stages of order four: r ← keep r + L(u, t + when dt), u += gain dt r.
KEEP = np.array([
    0.0,
    -567301805773 / 1357537059087,
    -2404267990393 / 2016746695238,
    -3550918686646 / 2091501179385,
    -1275806237668 / 842570457699,
])  # fmt: skip
GAIN = np.array([
    1432997174477 / 9575080441755,
    5161836677717 / 13612068292357,
    1720146321549 / 2090206949498,
    3134564353537 / 4481467310338,
    2277821191437 / 14882151754819,
])  # fmt: skip
WHEN = np.array([
    0.0,
    1432997174477 / 9575080441755,
    2526269341429 / 6820363962896,
    2006345519317 / 3224310063776,
    2802321613138 / 2924317926251,
])  # fmt: skip
STAGES = len(KEEP)
DECAY_LIMIT = 1.0
"""The step for u_t = -u. Up to 4.65 is stable, but the stages then overshoot, to negative ρ."""


@cache
def stability_limits(degree: int) -> tuple[float, float]:
    """The largest stable steps for u_t + u_ξ = 0 (upwind) and u_t = u_ξξ (BR1).

    Von Neumann analysis on a periodic row of reference elements.
    """
    basis = gauss_basis(degree)
    (west, east), derivative = basis.ends, basis.lifted_derivative
    shift = np.exp(1j * np.linspace(0, np.pi, 33))[:, None, None]

    def differentiate(at_east: Array) -> Array:
        return (
            derivative[:, :1] * at_east / shift + derivative[:, 1:-1] + derivative[:, -1:] * at_east
        )

    upwind, central = differentiate(east), differentiate((east + shift * west) / 2)
    return _largest_step(-upwind), _largest_step(central @ central)


def _largest_step(operators: Array) -> float:
    eigenvalues = np.linalg.eigvals(operators)
    low, high = 0.0, 8 / np.abs(eigenvalues).max()
    for _ in range(12):
        step, growth, register = (low + high) / 2, 1.0, 0.0
        for keep, gain in zip(KEEP, GAIN, strict=True):
            register = keep * register + eigenvalues * growth
            growth = growth + gain * step * register
        low, high = (step, high) if np.abs(growth).max() < 1 + 1e-9 else (low, step)
    return float(f"{low:.3g}")  # rounded, so that LAPACK's last digits cannot matter
