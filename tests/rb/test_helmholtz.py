"""Bases for problems that are not coercive, whose bounds are estimates."""

import numpy as np
import pytest

from hdg.problems import model_of, square, uniform
from hpcmlmc_solvers import Dirichlet, Integral, Piecewise, Problem, Robin
from hpcmlmc_solvers.models.wave import Wave
from rb.in_memory import draw, reduced
from rb.test_bounds import errors_and_bounds


@pytest.mark.parametrize("top", [Robin(-5j), Dirichlet()])
def test_error_and_estimate_fall_together(top):
    kappa = Piecewise({"west": "a", "east": "b"})
    output = Integral(lambda x: x[:, 1], region="east")
    problem = Problem(square(4), kappa, -6.0, lambda x: x[:, 0], {"top": top}, output)
    model = model_of(problem, dict.fromkeys("ab", uniform(0.8, 1.2)))
    surrogates, _ = reduced(model)
    errors, bounds = errors_and_bounds(model, surrogates.sizes, draw(model, "test", 0, 50))
    assert not surrogates.rigorous
    assert "estimates" in surrogates.remarks[1]
    assert (bounds >= errors - 1e-11).all()
    assert bounds[-1].max() < 1e-7


def test_a_few_functions_capture_most_of_the_variance_of_wave():
    model = Wave(degree=2, levels=1, snapshots=48)
    reduced(model)
    x = draw(model, "test", 0, 60)
    errors, bounds = errors_and_bounds(model, [4, 16, 96], x)
    assert (bounds >= errors).all()
    # Snapshots that are not reordered leave about 50% at 4 functions and 14% at 16.
    assert (np.sqrt((errors**2).mean(axis=1)) < [0.15, 0.05, 0.05]).all()
