"""Meshes and exact flows that several tests share."""

from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from hpcmlmc_solvers import Block, Gas, Wall, block_mesh

HERE = Path(__file__).parent
KAPPA, PRANDTL = 1.4, 0.72
HEATING = (KAPPA - 1) * PRANDTL / KAPPA  # in a steady shear flow, ΔT = -HEATING (shear rate)²


def gas(viscosity):
    return Gas(KAPPA, viscosity, PRANDTL)


def ring(cells, degree=4):
    """Between the radii 1 and 2, in two halves whose axes are swapped: one runs clockwise."""
    radii, angles = np.linspace(1, 2, cells + 1), np.linspace(0, np.pi, 3 * cells + 1)

    def polar(r, angle):
        return r * np.cos(angle), r * np.sin(angle)

    upper = Block(radii, angles, west="inner", east="outer", mapping=polar)
    lower = Block(
        angles, -radii[::-1], south="outer", north="inner", mapping=lambda a, r: polar(-r, -a)
    )
    return block_mesh([upper, lower], degree=degree)


def taylor_couette(x, y):
    """In the ring, whose inner wall is adiabatic and at rest: u_θ = (r - 1/r) / 2."""

    def temperature(r):
        return 1 - HEATING / 4 * (r**-2 + 2 * np.log(r) - 1)

    def balance(r, _):
        return [(r - 1 / r) ** 2 / 4 / (r * temperature(r))]

    log_p = solve_ivp(balance, (0.9, 2.1), [0], "DOP853", dense_output=True, rtol=1e-13, atol=1e-14)
    r = np.hypot(x, y)
    pressure, spin = np.exp(log_p.sol(r.ravel()).reshape(r.shape)), (1 - r**-2) / 2
    return pressure / temperature(r), -spin * y, spin * x, pressure


RING_WALLS = {
    "inner": Wall(),
    "outer": Wall(
        temperature=1 - HEATING / 4 * (2 * np.log(2) - 0.75),
        velocity=lambda x, y: (-0.375 * y, 0.375 * x),
    ),
}


def exact(flow, points):
    return np.stack(np.broadcast_arrays(*flow(*np.transpose(points))), axis=-1)
