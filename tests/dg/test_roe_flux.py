import numpy as np
import pytest

from hpcmlmc_solvers.compiling import kernel
from hpcmlmc_solvers.dg.equations import meet, roe_flux
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.lanes import WIDTH
from hpcmlmc_solvers.dg.rows import load, store

KAPPA = 1.4


@kernel
def _flux_of_rows(gas, rows):
    nx, ny = load(rows, 8, 2, 1)
    store(rows, 0, 1, roe_flux(gas, meet(load(rows, 0, 4, 1), load(rows, 4, 4, 1)), nx, ny))


def compiled_flux(left, right, normal):
    rows = np.repeat(np.concatenate([left, right, normal])[:, None], WIDTH, axis=1)
    _flux_of_rows(Gas(KAPPA, 0.0, 1.0), rows)
    return rows[:4, -1]


def state(rho, u, v, p):
    return np.array([rho, rho * u, rho * v, p / (KAPPA - 1) + rho * (u * u + v * v) / 2])


def pressure(q):
    return (KAPPA - 1) * (q[3] - q[1:3] @ q[1:3] / q[0] / 2)


def exact_flux(q, normal):
    speed = q[1:3] @ normal / q[0]
    return q * speed + pressure(q) * np.array([0, *normal, speed])


def flux_from_the_definition(left, right, normal):
    """{F} - |A| [q] / 2, with the Jacobian A at Roe's average diagonalised numerically."""
    root = np.sqrt([left[0], right[0]])
    specific = [np.append(q[1:3], q[3] + pressure(q)) / q[0] for q in (left, right)]
    u, v, enthalpy = root @ specific / root.sum()
    average = state(1, u, v, (KAPPA - 1) / KAPPA * (enthalpy - (u * u + v * v) / 2))
    jacobian = np.transpose([exact_flux(average + h, normal).imag for h in 1e-30j * np.eye(4)])
    speeds, waves = np.linalg.eig(jacobian / 1e-30)
    sizes = np.abs(speeds)
    for wave, sign in (speeds.real.argmin(), -1), (speeds.real.argmax(), 1):
        on_left, on_right = (
            q[1:3] @ normal / q[0] + sign * np.sqrt(KAPPA * pressure(q) / q[0])
            for q in (left, right)
        )
        sizes[wave] = max(sizes[wave], speeds[wave].real - on_left, on_right - speeds[wave].real)
    dissipation = waves @ (sizes * np.linalg.solve(waves, right - left))
    return (exact_flux(left, normal) + exact_flux(right, normal) - dissipation.real) / 2


def test_it_equals_the_definition_from_subsonic_to_supersonic():
    rng = np.random.default_rng(0)
    for _ in range(300):
        left, right = (state(*rng.uniform([0.2, -3, -3, 0.2], [3, 3, 3, 3])) for _ in range(2))
        angle = rng.uniform(0, 2 * np.pi)
        normal = np.array([np.cos(angle), np.sin(angle)])
        expected = flux_from_the_definition(left, right, normal)
        assert compiled_flux(left, right, normal) == pytest.approx(expected, abs=1e-10)


def test_a_standing_shock_is_kept_and_an_expansion_shock_is_not():
    normal = np.array([1.0, 0.0])
    ahead = state(1, 2 * KAPPA**0.5, 0.3, 1)  # Mach 2
    behind = state(8 / 3, 0.75 * KAPPA**0.5, 0.3, 4.5)
    through = exact_flux(ahead, normal)
    assert compiled_flux(ahead, behind, normal) == pytest.approx(through, rel=1e-13)
    assert compiled_flux(behind, ahead, normal)[0] > 1.1 * through[0]
