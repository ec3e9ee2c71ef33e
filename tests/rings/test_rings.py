"""The built-in model, against the Bessel series and the values of the paper."""

import copy
import json

import numpy as np
import pytest
from scipy import optimize, stats

from hpcmlmc_solvers.models.rings import Rings
from rings.box import InBox, draw
from rings.series import DESIGNS, cross_section
from support import EXAMPLES, cli, cli_json

EXAMPLE = EXAMPLES / "rings.toml"
OPTIMUM = np.array(DESIGNS["deterministic"])


@pytest.fixture(scope="module")
def model():
    return Rings()


@pytest.fixture(scope="module")
def reduced():
    """A cheaper level, good to about 1e-4, with its basis over the whole box."""
    model = Rings(degree=5, levels=1)
    return model, InBox(model).reduce()


def noise(count):
    return stats.qmc.MultivariateNormalQMC(np.zeros(8), rng=0).random(count) * 0.03


def test_the_series_gives_the_known_values():
    assert cross_section(np.ones(8)) == pytest.approx(2.43723888, abs=5e-9)
    assert cross_section(OPTIMUM) == pytest.approx(0.1068774, abs=5e-8)


@pytest.mark.parametrize(
    ("design", "mean"), [("deterministic", 0.2138), ("gamma = 0", 0.1693), ("gamma = 1", 0.1782)]
)
def test_the_series_gives_the_known_means(design, mean):
    values = cross_section(DESIGNS[design], noise(2**14))
    assert values.mean() == pytest.approx(mean, abs=3 * stats.sem(values))


def test_the_solver_follows_the_series_over_the_box(model):
    x = draw("test", 0, 12)
    designs = [np.ones(8), np.full(8, 5.0), *map(np.array, DESIGNS.values()), *x["theta"][:7]]
    for theta, y in zip(designs, x["y"], strict=True):
        found = model.evaluate(model.levels - 1, {"theta": theta, "y": y})
        assert found == pytest.approx(cross_section(theta, y), 1e-6)


def test_each_level_is_closer_than_the_one_below(model):
    x = {"theta": OPTIMUM, "y": np.zeros(8)}
    errors = [abs(model.evaluate(level, x) - cross_section(OPTIMUM)) for level in range(4)]
    assert (np.diff(np.log10(errors)) < -0.5).all()


def test_the_gradient_is_that_of_the_series(model):
    x = {name: values[0] for name, values in draw("test", 0, 1).items()}
    found = model.evaluate(model.levels - 1, x, ("theta", "y")).gradient
    above, below = (cross_section(x["theta"] + h * np.eye(8), x["y"]) for h in (1e-6, -1e-6))
    assert found["theta"] == pytest.approx((above - below) / 2e-6, abs=1e-5)
    assert np.array_equal(found["y"], found["theta"])


def test_one_basis_serves_the_whole_box(reduced):
    model, surrogates = reduced
    x = draw("test", 0, 400)
    errors = np.abs(model.evaluate_surrogate(112, x, False) / cross_section(**x) - 1)
    assert np.median(errors) < 3e-4
    assert np.quantile(errors, 0.95) < 3e-3

    def objective(theta):
        x = {"theta": theta[None], "y": np.zeros((1, 8))}
        found = model.evaluate_surrogate(surrogates.sizes[-1], x, False, ("theta",))
        return found.value[0], found.gradient["theta"][0]

    # Some 6% of the starts lead to the optimum, so all 120 miss it once in a thousand draws.
    box = [(1, 5)] * 8
    runs = (optimize.minimize(objective, start, jac=True, bounds=box) for start in x["theta"][:120])
    best = next(run.x for run in runs if run.fun < 0.11)
    assert cross_section(best) == pytest.approx(cross_section(OPTIMUM), 2e-3)


def test_a_basis_for_one_design_is_small_and_replaces_the_one_before(reduced):
    model, design = copy.copy(reduced[0]), np.array(DESIGNS["gamma = 1"])
    model._bases = dict(model._bases)  # the builder and the solver stay shared
    assert "from 64 full solves" in reduced[1].remarks[0]
    assert "from 16 full solves" in InBox(model, design, design).reduce().remarks[0]
    x = draw("test", 0, 3, design, design)
    full = [model.evaluate(0, {"theta": design, "y": y}) for y in x["y"]]
    assert model.evaluate_surrogate(16, x, False) == pytest.approx(full, 2e-3)


def test_eval_takes_any_design():
    inputs = json.dumps({"theta": [1] * 8, "y": [0] * 8})
    assert cli_json("eval", EXAMPLE, "--inputs", inputs)["value"] == pytest.approx(2.43723888, 1e-6)


@pytest.mark.parametrize("setting", ["inputs.theta=[1,2,3]", "inputs.y=0.0"])
def test_inputs_of_another_size_are_refused(tmp_path, setting):
    done = cli("run", EXAMPLE, "--out", tmp_path / "out", "--set", setting, status=2)
    assert "with size 8" in done.stderr


def test_the_example(tmp_path):
    cheaper = "model.options={degree=6}"
    result = cli_json("run", EXAMPLE, "--out", tmp_path / "out", "--set", cheaper)
    assert result["converged"]
    # The known mean is itself good to about 1e-4.
    assert result["mean"] == pytest.approx(0.1782, abs=3 * np.hypot(2e-4, 1e-4))
