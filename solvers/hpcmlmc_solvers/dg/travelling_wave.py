"""The source term that makes ρ = ρu = ρv = g, E = g² an exact solution.

Here g = 2 + A sin φ and φ = k (x + y - f t). Then u = v = 1 and e = g - 1, so the viscous stresses
vanish and only heat is conducted. With g' = A k cos φ and p' = (κ - 1)(2g - 1) g' the term is

    mass      (2 - f) g'
    momentum  (2 - f) g' + p'
    energy    2 (2 - f) g g' + 2 p' + 2 k² A sin φ κ μ / Pr
"""

import math

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.lanes import Values
from hpcmlmc_solvers.dg.rows import load
from hpcmlmc_solvers.dg.solver import Source


@inlined
def _at_instant(gas: Gas, parameters: tuple[float, ...], time: float) -> tuple[float, ...]:
    amplitude, frequency, k = parameters
    angle = k * frequency * time
    return (
        amplitude * math.sin(angle),
        amplitude * math.cos(angle),
        k * (2.0 - frequency),
        k * (gas.kappa - 1.0),
        k * k * gas.kappa * gas.viscosity / gas.prandtl,
    )


@inlined
def _rate(instant: tuple[float, ...], fields: Array, node: int, state: Values) -> Values:
    sin_t, cos_t, transport, compression, conduction = instant
    sin_x, cos_x = load(fields, 2 * node, 2, 1)
    sine, cosine = sin_x * cos_t - cos_x * sin_t, cos_x * cos_t + sin_x * sin_t
    mass = transport * cosine
    pressure = (3.0 * compression + 2.0 * compression * sine) * cosine
    energy = 2.0 * ((2.0 + sine) * mass + pressure + conduction * sine)
    return mass, mass + pressure, mass + pressure, energy


def travelling_wave(wavenumber: float) -> Source:
    """The source for k = `wavenumber`. Its parameters are (A, f, k)."""

    def fields(points: Array) -> Array:
        phase = wavenumber * points.sum(axis=-1)
        return np.stack([np.sin(phase), np.cos(phase)], axis=-1)

    return Source(fields, _at_instant, _rate)
