"""For a coercive problem, the bound is never below the true error."""

import numpy as np
import pytest

from hdg.problems import model_of, square, uniform
from hpcmlmc_solvers import (
    Dirichlet,
    Expansion,
    Flux,
    Integral,
    KarhunenLoeve,
    Neumann,
    Piecewise,
    Problem,
    Robin,
    interval,
)
from hpcmlmc_solvers.models.heat import Heat
from rb.in_memory import draw, reduced

MESH = square(4)
TWO = Piecewise({"west": "a", "east": "b"})
ENDS = {
    "left": Dirichlet(lambda x: 1 + x[:, 1] ** 2),
    "bottom": Dirichlet(1.0),
    "right": Dirichlet(),
}


def field():
    kappa = KarhunenLoeve(MESH, mean=1, std=0.2, length=0.6, nodes=200)
    output = Integral(lambda x: x[:, 1] - 0.3, region="east")
    return model_of(Problem(MESH, kappa, 0, 1.0, {"left": Dirichlet()}, output), snapshots=24)


def flux_at_high_contrast():
    problem = Problem(MESH, TWO, boundaries=ENDS, output=Flux("right"))
    return model_of(problem, {"a": uniform(1e-3, 1), "b": uniform(1, 100)})


def everything_random():
    boundaries = {"top": Robin("nu", 2.0), "left": Neumann("g")}
    problem = Problem(MESH, TWO, "rho", "g", boundaries, Integral(boundary="bottom"))
    inputs = dict.fromkeys(("a", "b", "nu", "rho"), uniform(0.1, 2)) | {"g": uniform(-1, 1)}
    return model_of(problem, inputs, degree=2)


def lossy():
    boundaries = {"top": Robin(-2j), "left": Dirichlet(1j)}
    problem = Problem(MESH, TWO, 1 + 5j, 1.0, boundaries, Integral(1 - 1j, region="east"))
    return model_of(problem, dict.fromkeys("ab", uniform(0.2, 2)), degree=2)


def errors_and_bounds(model, sizes, x):
    rows = [{name: v[i] for name, v in x.items()} for i in range(len(next(iter(x.values()))))]
    truth = np.array([model.evaluate(model.levels - 1, row) for row in rows])
    answers = [model.evaluate_surrogate(size, x, True) for size in sizes]
    scale = np.sqrt(np.mean(truth**2))
    errors = np.array([np.abs(answer.value - truth) for answer in answers])
    return errors / scale, np.array([answer.error for answer in answers]) / scale


def with_corners(model, count):
    """Random inputs, and as many corners of their box."""
    x = draw(model, "test", 0, count)
    for name, spec in model.inputs.items():
        corners = np.where(2 * x[name] > spec["low"] + spec["high"], spec["high"], spec["low"])
        x[name] = np.concatenate([x[name], corners])
    return x


@pytest.mark.parametrize(
    ("make", "reached"),
    [
        (Heat, 1e-9),
        (field, 1e-3),
        (flux_at_high_contrast, 1e-7),
        (everything_random, 1e-7),
        (lossy, 1e-7),
    ],
)
def test_the_bound_holds_at_every_size_and_falls(make, reached):
    model = make()
    surrogates, _ = reduced(model)
    errors, bounds = errors_and_bounds(model, surrogates.sizes, with_corners(model, 60))
    assert surrogates.rigorous
    assert "proved" in surrogates.remarks[1]
    assert (bounds >= errors).all()
    assert np.median(bounds[-1]) < reached


def test_heat_is_exact_at_ten_and_its_bound_is_sharp():
    """For a compliant output the bound exceeds the error by at most the coefficient's contrast."""
    model = Heat()
    surrogates, _ = reduced(model)
    x = with_corners(model, 50)
    errors, bounds = errors_and_bounds(model, surrogates.sizes, x)
    assert list(surrogates.sizes) == list(range(1, 11))
    assert errors[-1].max() < 1e-11 < 1e-4 < errors[-2].mean()
    contrast = x["y"].max(axis=1) / x["y"].min(axis=1)
    assert (bounds <= 1.1 * contrast * errors + 1e-9).all()


def test_the_bound_holds_where_the_coefficient_all_but_vanishes():
    """The stored boxes are too coarse to show coercivity there, so the mesh is consulted."""
    modes = [lambda x: np.sin(20 * x[:, 0]) ** 2, lambda x: np.cos(20 * x[:, 0]) ** 2]
    problem = Problem(interval(0, 1, 400), Expansion(1.0, modes), 0, 1.0, {"left": Dirichlet()})
    model = model_of(problem, {"y": uniform(-0.5, 0.5, size=2)})
    reduced(model)
    errors, bounds = errors_and_bounds(model, [3], {"y": np.array([[-0.9999, -0.9999]])})
    assert errors <= bounds < np.inf


def test_there_is_no_bound_where_coercivity_is_lost():
    problem = Problem(interval(0, 1, 4), 1.0, "rho", 1.0, {"left": Dirichlet()})
    model = model_of(problem, {"rho": uniform(1, 2)})
    reduced(model)
    bounds = model.evaluate_surrogate(1, {"rho": np.array([1.5, -1.0])}, True).error
    assert list(np.isfinite(bounds)) == [True, False]
