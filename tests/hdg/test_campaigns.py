"""HDG hierarchies under `mlmc`, and a user's problem on a Gmsh mesh."""

import runpy

import numpy as np
import pytest

import hpcmlmc
from hdg.problems import uniform
from hpcmlmc_solvers import Dirichlet, HDGModel, Integral, Problem, interval
from support import EXAMPLES

WALL = EXAMPLES / "wall"
DEVIATIONS = 3.29  # exceeded once in a thousand


class Rod(HDGModel):
    """-k u'' = sin 2πx on two cells, which is far too few for degree 1."""

    def describe(self):
        def sine(x):
            return np.sin(2 * np.pi * x[:, 0])

        ends = {"left": Dirichlet(), "right": Dirichlet()}
        output = Integral(lambda x: 8 * np.pi**2 * sine(x))
        return Problem(interval(0, 1, 2), "k", 0, sine, ends, output)


@pytest.mark.parametrize(("hierarchy", "degree"), [("h", 1), ("p", 6), ("hp", 6)])
def test_mlmc_removes_the_discretisation_error(tmp_path, hierarchy, degree):
    options, tolerance = {"hierarchy": hierarchy, "degree": degree, "levels": 6}, 5e-3
    campaign = {
        "seed": 1,
        "model": {"use": Rod, "options": options},
        "inputs": {"k": uniform(1, 1.5)},
        "method": {"name": "mlmc", "tolerance": tolerance, "cost": "model"},
    }
    result, exact = hpcmlmc.run(campaign, tmp_path / "out", workers=0), 2 * np.log(1.5)
    assert abs(Rod(**options).evaluate(0, {"k": 1.0}) - 1) > 20 * tolerance
    assert result.converged
    assert result.mean == pytest.approx(exact, abs=DEVIATIONS * tolerance)


@pytest.fixture(scope="module")
def wall():
    return runpy.run_path(str(WALL / "wall.py"))["Wall"](degree=4, levels=1)


def test_a_wall_without_a_thermal_bridge_is_resistances_in_series(wall):
    resistance = 1 / 7.7 + 0.02 / 0.25 + 0.12 / 0.04 + 0.1 / 0.8 + 1 / 25
    loss = wall.evaluate(0, {"wool": 0.04, "timber": 0.04, "brick": 0.8})
    assert loss == pytest.approx(20 / resistance, rel=1e-9)
    assert wall.files == [WALL / "wall.msh"]


def test_the_wall_example_agrees_with_gauss_quadrature(wall, tmp_path):
    nodes, weights = np.polynomial.legendre.leggauss(3)
    means, radii = np.array([0.046, 0.14, 0.8]), np.array([0.014, 0.04, 0.3])
    grid = np.array(list(np.ndindex(3, 3, 3)))
    losses = [
        wall.evaluate(0, dict(zip(("wool", "timber", "brick"), row, strict=True)))
        for row in means + radii * nodes[grid]
    ]
    overrides = {"method.cost": "model"}
    result = hpcmlmc.run(WALL / "campaign.toml", tmp_path / "out", overrides=overrides, workers=0)
    assert result.converged
    exact = (weights[grid] / 2).prod(axis=1) @ losses
    assert result.mean == pytest.approx(exact, abs=DEVIATIONS * result.error.statistical)
