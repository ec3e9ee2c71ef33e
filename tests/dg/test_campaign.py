"""The example campaign against the closed forms of its mean and variance fields."""

import numpy as np
import pytest

import hpcmlmc
from hpcmlmc_solvers.models.smooth import Smooth
from support import EXAMPLES

K = 2 * np.pi
# The norm of a Gaussian field exceeds its root mean square by this factor with probability at
# most 0.1%: the worst case is a field of one mode.
FACTOR = 3.29


def closed_form(points):
    phase, damping = K * (points.sum(axis=1) - 1), np.exp(-((0.05 * K) ** 2) / 2)
    swing = 0.5 * damping * np.sin(phase)
    return 2 + swing, 91 / 600 * (1 - damping**4 * np.cos(2 * phase)) - swing**2


def spread_of_squares(model):
    """The variances of a sample's squared deviation on level 0, and of the correction to it.

    The exact solution stands in for level 1; the later corrections are 10⁴ times smaller.
    """
    rng, grid = np.random.default_rng(0), model.field.grid(0)
    amplitude, frequency = rng.uniform(0.1, 0.9, 200), rng.normal(1, 0.05, 200)
    coarse = model.evaluate(0, {"amplitude": amplitude, "frequency": frequency})
    exact = 2 + amplitude[:, None] * np.sin(K * (grid.points.sum(axis=1) - frequency[:, None]))
    coarse, exact = ((values - values.mean(axis=0)) ** 2 for values in (coarse, exact))
    return np.var([coarse, exact - coarse], axis=1) @ grid.weights


@pytest.mark.parametrize(("hierarchy", "tolerance"), [("hp", 0.015), ("h", 0.03)])
def test_mean_and_variance_fields(hierarchy, tolerance, tmp_path):
    overrides = {
        "model.options.hierarchy": hierarchy,
        "method.tolerance": tolerance,
        "method.cost": "model",
    }
    result = hpcmlmc.run(EXAMPLES / "smooth.toml", tmp_path / "out", overrides=overrides, workers=0)
    assert result.converged and result.error.total <= tolerance
    (output,) = result.outputs.values()
    mean, variance = closed_form(output.grid.points)

    def norm(values):
        return np.sqrt(output.grid.weights @ values**2)

    assert norm(result.mean - mean) < FACTOR * result.error.statistical + result.error.bias
    samples = [term.samples for term in result.terms[:2]]
    bound = FACTOR * np.sqrt(np.sum(spread_of_squares(Smooth(hierarchy)) / samples))
    assert norm(result.variance - variance) < bound < norm(variance) / 3
