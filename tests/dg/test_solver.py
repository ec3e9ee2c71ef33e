import numpy as np
import pytest

from dg.flows import curved, graded, integral, scrambled, shear_solver, shear_state
from hpcmlmc_solvers.dg.mesh import Mesh, periodic_square
from hpcmlmc_solvers.dg.runge_kutta import stability_limits


def bent(cells):
    return scrambled(curved(cells, 4), seed=1)


def shear_errors(mesh, degree, viscosity):
    solver = shear_solver(mesh, degree, viscosity)
    assert solver.advance(0.2)
    return np.sqrt(integral(mesh, (solver.state() - shear_state(solver.points, 0.2)) ** 2))


# BR1 has order p + 1 at odd degrees only while advection dominates on the scale of an element.
@pytest.mark.parametrize(
    ("mesh", "degree", "viscosity"),
    [(graded, 2, 1e-2), (graded, 3, 1e-3), (graded, 4, 1e-2), (bent, 4, 1e-2)],
)
def test_order_with_viscous_stresses(mesh, degree, viscosity):
    coarse, fine = (shear_errors(mesh(cells), degree, viscosity) for cells in (8, 32))
    assert np.all(np.log2(coarse / fine) / 2 > degree + 0.7)
    # The stresses move each momentum by about viscosity / 2: an error in them would show.
    assert fine[1:3].max() < viscosity / 200


@pytest.mark.parametrize("mesh", [graded(1), graded(3), graded(8), bent(3), bent(6)], ids=len)
def test_mass_momentum_and_energy_are_conserved(mesh):
    solver = shear_solver(mesh, 4, forced=False)
    before = solver.state()
    assert solver.advance(0.3)
    assert np.abs(solver.state() - before).max() > 0.1
    assert integral(mesh, solver.state()) == pytest.approx(integral(mesh, before), rel=1e-14, abs=0)


def test_a_uniform_flow_stays_uniform_on_curved_elements():
    solver = shear_solver(bent(5), 4)
    uniform = np.broadcast_to([1.2, 0.5, -0.3, 3.0], solver.state().shape)
    solver.start(uniform, [0])
    assert solver.advance(0.2)
    assert np.abs(solver.state() - uniform).max() < 1e-12


def test_numbering_and_orientation_do_not_matter():
    """This also compares the kernel for rectangles with the one for any element."""
    results = []
    for mesh in graded(5), scrambled(graded(5), seed=2):
        solver = shear_solver(mesh, 4)
        assert solver.advance(0.2)
        order = np.lexsort(solver.points.reshape(-1, 2).round(9).T)
        results.append(solver.state().reshape(-1, 4)[order])
    assert np.abs(results[0] - results[1]).max() < 1e-12


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize(("viscosity", "velocity"), [(0, 0), (0, 20), (0.02, 1), (2, 0)])
def test_the_step_is_stable_and_not_needlessly_short(degree, viscosity, velocity):
    def growth_of_noise(cfl):
        solver = shear_solver(periodic_square(4), degree, viscosity, cfl)
        uniform = [1, velocity, velocity, 2 + velocity**2]
        noise = 1e-9 * np.random.default_rng(0).normal(size=solver.state().shape)
        solver.start(uniform + noise, [0])
        end = 0.005 / (1 + velocity + 20 * viscosity)
        while solver.steps < 300:
            if not solver.advance(end := 2 * end):
                return np.inf
        return np.linalg.norm(solver.state() - uniform) / np.linalg.norm(noise)

    # Noise in the momentum moves the pressure by `velocity` times as much, and so on.
    assert growth_of_noise(cfl=1.0) < 2 * (1 + velocity) ** 4
    assert growth_of_noise(cfl=2.0) > 1e6


def test_stability_limit_of_degree_zero():
    """There BR1 has the eigenvalues -sin²θ / 4, and the method's real interval ends at -4.657."""
    assert stability_limits(0)[1] == pytest.approx(4 * 4.657, rel=5e-3)


@pytest.mark.parametrize("broken", [np.nan, np.inf, 0.0, -1.0])
def test_one_broken_density_is_noticed_at_once(broken):
    solver = shear_solver(graded(3), 2)
    for element in range(9):
        state = shear_state(solver.points, 0)
        state[element, 1, 2, 0] = broken
        with np.errstate(invalid="ignore"):
            solver.start(state, [1])
        assert not solver.advance(1e9)


def test_bad_arguments_are_refused():
    square = periodic_square(2)
    with pytest.raises(ValueError, match="exactly one face"):
        Mesh(square.shapes, square.faces[1:])
    with pytest.raises(ValueError, match="exactly one face"):
        Mesh(square.shapes[1:], square.faces)
    solver = shear_solver(square, 2)
    with pytest.raises(ValueError, match=r"not \(4, 3, 3, 4\)"):
        solver.start(np.ones((4, 2, 2, 4)))
    for time in (-1, np.inf, np.nan):
        with pytest.raises(ValueError, match="cannot advance"):
            solver.advance(time)
