"""Curved triangles: their geometry, and the orders that the method keeps on them."""

from pathlib import Path

import meshio
import numpy as np
import pytest

from hdg.problems import model_of
from hpcmlmc_solvers import (
    Dirichlet,
    Flux,
    Integral,
    Mesh,
    Neumann,
    Problem,
    Robin,
    annulus,
    graded,
    read_gmsh,
    refined,
)

HERE = Path(__file__).parent
SLOPE = np.array([0.5 + 1j, -1.5j])
QUADRATIC = [[0, 0], [1, 0], [0, 1], [0.5, 0], [0.6, 0.6], [0, 0.5]]


def exact(x):
    return np.exp(x @ SLOPE)


def outward(x):
    return exact(x) * (x @ SLOPE) / np.linalg.norm(x, axis=1)


def round_mesh(layers, order):
    return annulus(np.linspace(1, 2, layers + 1), 8 * layers, order)


def errors(mesh, degree, inner):
    boundaries = {"inner": inner, "outer": Robin(-2j, lambda x: outward(x) - 2j * exact(x))}
    problem = Problem(mesh, 1.0, -1.0, lambda x: -(1 + SLOPE @ SLOPE) * exact(x), boundaries)
    points, weights, u, gradient = model_of(problem, degree=degree).solution(0, {})
    misses = u - exact(points), np.linalg.norm(gradient - np.outer(exact(points), SLOPE), axis=1)
    return np.sqrt(np.abs(misses) ** 2 @ weights)


@pytest.mark.parametrize("inner", [Dirichlet(exact), Neumann(lambda x: -outward(x))])
@pytest.mark.parametrize("degree", range(2, 7))
def test_solution_and_flux_keep_order_p_plus_one(degree, inner):
    coarse, fine = (errors(round_mesh(layers, degree), degree, inner) for layers in (4, 8))
    assert np.log2(coarse / fine) == pytest.approx([degree + 1] * 2, abs=0.25)


@pytest.mark.parametrize(("order", "expected"), [(1, 2), (2, 4), (4, 6)])
def test_the_shape_limits_the_order_of_an_output(order, expected):
    """The heat that passes a film and a pipe's wall is 2π / (1 + ln 2)."""

    def error(layers):
        boundaries = {"inner": Robin(1.0, 1.0), "outer": Dirichlet(0.0)}
        problem = Problem(round_mesh(layers, order), boundaries=boundaries, output=Flux("outer"))
        return model_of(problem, degree=4).evaluate(0, {}) + 2 * np.pi / (1 + np.log(2))

    assert np.log2(error(2) / error(4)) == pytest.approx(expected, abs=0.25)


@pytest.mark.parametrize(("order", "accuracy"), [(2, 2e-3), (5, 1e-6)])
def test_a_disc_from_gmsh(order, accuracy):
    """-Δu = 4 gives u = 1 - r², whose integral over the core of radius 1/2 is 7π / 32."""
    mesh = read_gmsh(HERE / f"disc-{order}.msh")
    assert mesh.order == order
    problem = Problem(mesh, source=4, boundaries={"rim": Dirichlet()}, output=Integral(1, "core"))
    assert model_of(problem, degree=6).evaluate(0, {}) == pytest.approx(7 * np.pi / 32, accuracy)


@pytest.mark.parametrize(
    "cut", [refined, lambda mesh: graded(mesh, lambda x: 0.2 + np.abs(x[:, 0]))]
)
def test_refining_keeps_the_shape(cut):
    mesh = read_gmsh(HERE / "disc-5.msh")
    child = cut(mesh)
    assert len(child.cells) > 2 * len(mesh.cells)
    for region in ("core", "shell"):
        areas = [m.volumes[m.region(region)].sum() for m in (mesh, child)]
        assert areas[1] == pytest.approx(areas[0], 1e-13)
    rim = child.points[child.facets[child.boundary("rim")]]
    assert np.linalg.norm(rim, axis=2) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("nodes", [[0, 1, 2, 3, 4, 5], [1, 2, 0, 4, 5, 3], [2, 1, 0, 4, 3, 5]])
def test_nodes_may_start_at_any_corner(nodes):
    """A parabolic bulge adds two thirds of its base times its height."""
    assert Mesh(QUADRATIC, [nodes]).volumes == pytest.approx([0.5 + 2 / 3 * 0.2])


def test_bad_curves_are_refused():
    with pytest.raises(ValueError, match="folds over"):
        Mesh([*QUADRATIC[:4], [0.1, 0.1], QUADRATIC[5]], [range(6)])
    points = [*QUADRATIC, [1, 1], [0.5, 0.5], [1, 0.5], [0.5, 1]]
    with pytest.raises(ValueError, match="bend their common side differently"):
        Mesh(points, [range(6), [1, 6, 2, 8, 9, 7]])
    with pytest.raises(ValueError, match="a point that does not exist"):
        Mesh(QUADRATIC, [[0, 1, 2, 3, 4, 6]])


def test_mixed_orders_are_refused(tmp_path):
    cells = [("triangle6", [list(range(6))]), ("triangle", [[1, 6, 2]])]
    mesh = meshio.Mesh(np.pad([*QUADRATIC, [1, 1]], ((0, 0), (0, 1))), cells)
    meshio.write(tmp_path / "mixed.msh", mesh, "gmsh22", binary=False)
    with pytest.raises(ValueError, match=r"mixed\.msh: its triangles must all have the same order"):
        read_gmsh(tmp_path / "mixed.msh")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([2, 1], 16), "increasing radii"),
        (([0, 1], 16), "positive"),
        (([1, 2], 16, 11), "order from 1 to 10"),
        (([1, 1.01], 8), "needs 23 sectors or more"),
    ],
)
def test_bad_annuli_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        annulus(*arguments)
