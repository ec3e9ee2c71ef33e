"""Every distribution against scipy.stats."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont

from hpcmlmc.inputs.streams import Stream
from hpcmlmc.inputs.table import DISTRIBUTIONS, Inputs

STREAM = Stream(1, "main")
UNIFORMS = np.array([[2.0**-53], [1e-6], [0.3], [0.5], [0.99], [1 - 2.0**-53]])


def law(name, **parameters):
    return Inputs({"x": {"distribution": name, **parameters}}, Path()).random["x"]


@pytest.mark.parametrize(
    ("name", "parameters", "reference"),
    [
        ("normal", {"mean": 2, "std": 3}, stats.norm(2, 3)),
        ("uniform", {"low": -1, "high": 4}, stats.uniform(-1, 5)),
        ("lognormal", {"log_mean": 1, "log_std": 0.5}, stats.lognorm(0.5, scale=np.e)),
        (
            "Truncated Normal",
            {"mean": 1, "std": 2, "low": 0, "high": 2},
            stats.truncnorm(-0.5, 0.5, 1, 2),
        ),
        ("truncated_normal", {"mean": 0, "std": 1, "low": 10}, stats.truncnorm(10, np.inf)),
        ("truncated-normal", {"mean": 0, "std": 2, "high": 1}, stats.truncnorm(-np.inf, 0.5, 0, 2)),
        ("beta", {"alpha": 2, "beta": 5}, stats.beta(2, 5)),
        ("beta", {"alpha": 0.5, "beta": 2, "low": 1, "high": 4}, stats.beta(0.5, 2, 1, 3)),
        ("gamma", {"shape": 2.5, "scale": 3}, stats.gamma(2.5, scale=3)),
        ("Weibull", {"shape": 1.5, "scale": 3}, stats.weibull_min(1.5, scale=3)),
        ("gumbel_r", {"loc": 1, "scale": 2}, stats.gumbel_r(1, 2)),
        ("triang", {"c": 0.3, "scale": 2}, stats.triang(0.3, 0, 2)),
    ],
)
def test_quantiles_and_support(name, parameters, reference):
    own = law(name, **parameters)
    assert own.quantile(UNIFORMS) == pytest.approx(reference.ppf(UNIFORMS), rel=1e-9, abs=0)
    assert np.array(own.support(), float) == pytest.approx(reference.support())


def test_a_lognormals_mean_is_the_variables_own():
    own = law("lognormal", mean=210e9, std=30e9)
    median, upper = own.quantile(stats.norm.cdf([0, 1]))
    reference = stats.lognorm(np.log(upper / median), scale=median)
    assert (reference.mean(), reference.std()) == pytest.approx((210e9, 30e9))


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_continuous_distribution_of_scipy_is_taken():
    for name, shapes in distcont:
        if name not in DISTRIBUTIONS:
            family = getattr(stats, name)
            names = (family.shapes or "").replace(",", " ").split()
            own = law(name, loc=1, scale=2, **dict(zip(names, shapes, strict=True)))
            assert own.support() == pytest.approx(family.support(*shapes, 1, 2)), name


COVARIANCE = np.array([[4, -1.2, 0], [-1.2, 1, 0.05], [0, 0.05, 0.01]])
STD = np.sqrt(np.diag(COVARIANCE))


@pytest.mark.parametrize(
    ("parameters", "covariance"),
    [
        ({"covariance": COVARIANCE}, COVARIANCE),
        ({"std": STD, "correlation": COVARIANCE / np.outer(STD, STD)}, COVARIANCE),
        ({"std": STD}, np.diag(STD**2)),
        ({"std": 2, "correlation": 0.5}, 2 + 2 * np.eye(3)),
        ({"std": 1, "correlation": 1}, np.ones((3, 3))),
    ],
)
def test_correlated_normals(parameters, covariance):
    own = law("normal", mean=[1, 2, 3], **parameters)
    responses = own.quantile(stats.norm.cdf(np.eye(3))) - [1, 2, 3]
    assert responses.T @ responses == pytest.approx(covariance, abs=1e-9)


def test_shapes_constants_and_order():
    table = {
        "w": {"distribution": "uniform", "low": [0, 10], "high": [1, 11]},
        "n": 3,
        "c": [[1.5, 2.5]],
        "a": {"distribution": "uniform", "low": 0, "high": 1, "size": 1},
    }
    x = Inputs(table, Path()).draw(STREAM, 0, 5)
    shapes = {name: values.shape for name, values in x.items()}
    assert shapes == {"w": (5, 2), "n": (5,), "c": (5, 1, 2), "a": (5, 1)}
    assert x["n"].dtype == int
    assert np.array_equal(
        np.hstack([x["a"], x["w"]]), STREAM.uniforms(0, 5, 3) + np.array([0, 0, 10])
    )
