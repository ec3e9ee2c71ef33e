"""Orders of convergence on the solution exp(a·x), with κ varying and all kinds of boundary."""

import numpy as np
import pytest

from hdg.problems import irregular_square, model_of, square
from hpcmlmc_solvers import Dirichlet, Flux, Integral, Neumann, Piecewise, Problem, Robin, interval

# The exponent a, the reaction and the Robin coefficient.
CASES = {
    "real": ((2.5, -3.0), 2.0, 1.5),
    "absorbing": ((4j, 3j), -9.0, -3j),
    "lossy": ((1 + 4j, 3j), -9.0 - 2j, 1.0),
}


def manufactured(mesh, case):
    exponent, reaction, robin = CASES[case]
    a, slope = np.array(exponent[: mesh.dimension]), np.array([0.5, -0.3][: mesh.dimension])

    def u(x):
        return np.exp(x @ a)

    def kappa(x):
        return np.exp(x @ slope)

    boundaries = {
        "left": Dirichlet(u),
        "right": Robin(robin, lambda x: (kappa(x) * a[0] + robin) * u(x)),
    }
    if mesh.dimension == 2:
        boundaries |= {"bottom": Dirichlet(u), "top": Neumann(lambda x: kappa(x) * a[1] * u(x))}

    def source(x):
        return (reaction - kappa(x) * (a @ (a + slope))) * u(x)

    return Problem(mesh, kappa, reaction, source, boundaries), u, a


def orders(mesh, case, degree, levels):
    problem, u, a = manufactured(mesh, case)
    model = model_of(problem, hierarchy="h", degree=degree, levels=levels)
    errors = []
    for level in (levels - 2, levels - 1):
        points, weights, values, gradients = model.solution(level, {})
        misses = values - u(points), np.linalg.norm(gradients - np.outer(u(points), a), axis=1)
        errors.append([np.sqrt(weights @ np.abs(miss) ** 2) for miss in misses])
    return np.log2(np.divide(*errors))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("degree", range(1, 8))
def test_solution_and_flux_have_order_p_plus_one_on_triangles(case, degree):
    found = orders(irregular_square(3), case, degree, levels=4 if degree < 3 else 2)
    assert found == pytest.approx([degree + 1] * 2, abs=0.25)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("degree", range(1, 7))
def test_solution_and_flux_have_order_p_plus_one_on_intervals(case, degree):
    found = orders(interval(0, 1, 4), case, degree, levels=4 if degree < 4 else 2)
    assert found == pytest.approx([degree + 1] * 2, abs=0.25)


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_output_has_order_two_p_plus_one(degree):
    """The weight is chosen so that the dual solution is smooth too."""

    def bump(x):
        return np.sin(np.pi * x).prod(axis=1)

    walls = dict.fromkeys(("left", "right", "bottom", "top"), Dirichlet())
    problem = Problem(irregular_square(3), source=bump, boundaries=walls, output=Integral(bump))
    model = model_of(problem, hierarchy="h", degree=degree, levels=3)
    coarse, fine = (model.evaluate(level, {}) - 1 / (8 * np.pi**2) for level in (1, 2))
    assert np.log2(abs(coarse / fine)) > 2 * degree + 0.75


@pytest.mark.parametrize(
    ("output", "exact"),
    [
        (Flux("left"), 3.0),
        (Flux("right"), -3.0),
        (Integral(region="west"), 0.5 * (3 + 1.5) / 2),
        (Integral(boundary="top"), 0.5 * (3 + 1.5) / 2 + 0.5 * (1.5 + 1) / 2),
        (Integral(2.0, boundary="left"), 6.0),
    ],
)
def test_outputs_of_two_layers_in_series(output, exact):
    """u falls from 3 to 1.5 where κ = 1, and on to 1 where κ = 3."""
    ends = {"left": Dirichlet(3.0), "right": Dirichlet(1.0)}
    problem = Problem(
        square(2), Piecewise({"west": 1, "east": "k"}), boundaries=ends, output=output
    )
    assert model_of(problem, degree=1).evaluate(0, {"k": 3.0}) == pytest.approx(exact, rel=1e-12)


def test_random_source_robin_coefficient_and_boundary_value():
    boundaries = {"left": Neumann("g"), "right": Robin("nu")}
    model = model_of(Problem(interval(0, 1, 3), "k", source="f", boundaries=boundaries))
    k, f, g, nu = 2.0, 3.0, 5.0, 7.0
    exact = (f + g) / nu + f / (3 * k) + g / (2 * k)
    assert model.evaluate(0, {"k": k, "f": f, "g": g, "nu": nu}) == pytest.approx(exact, rel=1e-12)


def test_a_complex_source_with_a_real_operator():
    problem = Problem(
        interval(0, 1, 2), source=2j, boundaries={"left": Dirichlet()}, output=Integral(-1j)
    )
    assert model_of(problem).evaluate(0, {}) == pytest.approx(2 / 3, rel=1e-12)


def test_a_mesh_without_free_traces():
    ends = {"left": Dirichlet(), "right": Dirichlet()}
    model = model_of(Problem(interval(0, 1, 1), source=1.0, boundaries=ends))
    assert model.evaluate(0, {}) == pytest.approx(1 / 12, rel=1e-12)


@pytest.mark.parametrize("length", [1e-6, 1e5])
def test_accuracy_does_not_depend_on_the_unit_of_length(length):
    def mean(length):
        mesh, ends = interval(0, length, 4), {"left": Dirichlet(1.0)}
        problem = Problem(mesh, reaction=-9 / length**2, boundaries=ends)
        return model_of(problem, degree=2).evaluate(0, {}) / length

    assert mean(length) == pytest.approx(mean(1.0), rel=1e-10)
    assert mean(1.0) == pytest.approx(np.tan(3) / 3, rel=1e-2)
