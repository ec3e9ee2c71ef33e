"""Cheap sweeps with known answers. Each has a model, its tables, the true means and a deviation."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats

NORMAL = {"distribution": "normal", "mean": 0.0, "std": 1.0}


@dataclass(frozen=True)
class Problem:
    model: object
    over: dict
    truth: np.ndarray
    deviation: float
    """The largest standard deviation of the output, or of its posterior."""
    variance: object = None
    method: dict = field(default_factory=dict)
    levels: int = 1

    def table(self, tolerance, **method):
        return {
            "model": {
                "use": self.model,
                "batched": True,
                "costs": [4**level for level in range(self.levels)],
            },
            "inputs": {"y": NORMAL, "z": NORMAL, "a": 0.5},
            "method": {
                "name": "sweep",
                "tolerance": tolerance,
                "cost": "model",
                "over": self.over,
                **self.method,
                **method,
            },
        }


def growth(count=40, high=0.5, offset=0.0):
    """Smooth in the parameter; heavy-tailed for a `high` of 1 or more."""
    a = np.linspace(high / 10, high, count)
    variance = np.exp(a**2) * np.expm1(a**2)
    truth = offset + np.exp(a**2 / 2)

    def model(level, x):
        return offset + np.exp(x["a"] * x["y"])

    return Problem(model, {"a": a}, truth, variance.max() ** 0.5, variance)


def heavy(count=40):
    return growth(count, high=1.3)


def kink(count=40):
    a = np.linspace(-1, 2.5, count)
    truth = stats.norm.pdf(a) - a * stats.norm.sf(a)
    return Problem(lambda level, x: np.maximum(x["y"] - x["a"], 0), {"a": a}, truth, 0.87)


def jump(count=40):
    a = np.linspace(-2.5, 2.5, count)
    truth = stats.norm.cdf(a)
    return Problem(lambda level, x: x["y"] < x["a"], {"a": a}, truth, 0.5, truth * (1 - truth))


def cap(count=10):
    """The values differ only in rare samples."""
    a = np.linspace(2, 3.5, count)
    truth = a * stats.norm.sf(a) - stats.norm.pdf(a)
    return Problem(lambda level, x: np.minimum(x["y"], x["a"]), {"a": a}, truth, 1.0)


def unrelated(count=12):
    """No value's output tells of another's."""
    a = 5.0 * np.arange(1, count + 1)
    return Problem(lambda level, x: x["a"] + np.cos(x["a"] * x["y"]), {"a": a}, a, 0.5**0.5, 0.5)


def levels(count=20):
    """A bias of 2^-level or so."""
    a = np.linspace(0.05, 0.5, count)

    def model(level, x):
        return np.exp(x["a"] * x["y"]) + 0.1 * x["a"] * 0.4**level * (1 + x["z"] + x["a"] * x["y"])

    return Problem(model, {"a": a}, np.exp(a**2 / 2), 0.6, levels=10)


def gaussian_posterior(gain, observation, noise):
    """The mean and variance of y ~ N(0, 1), given gain y + noise."""
    variance = 1 / (1 + (gain / noise) ** 2)
    return variance * gain * observation / noise**2, variance


def observations(count=9, noise=0.5):
    """One model, and many sets of data."""
    seen = np.linspace(-2, 2, count)
    mean, variance = gaussian_posterior(1.0, seen, noise)
    method = {"posterior": {"noise": noise}}
    return Problem(
        lambda _, x: x["y"], {"observations": seen}, mean, variance**0.5, variance, method
    )


def gains(count=20, noise=0.5):
    """The posterior of an input, at many values of a control of the model."""
    a, seen = np.linspace(0.5, 1.5, count), np.array([0.3, 1.2])
    mean, variance = gaussian_posterior(a[:, None], seen, noise)
    variance = np.broadcast_to(variance, mean.shape).ravel()
    return Problem(
        lambda _, x: x["a"] * x["y"],
        {"a": a, "observations": seen},
        mean.ravel(),
        variance.max() ** 0.5,
        variance,
        {"posterior": {"noise": noise, "of": "y"}},
    )


def posterior_levels(count=5):
    seen = np.linspace(-1.5, 1.5, count)
    mean, variance = gaussian_posterior(1.0, seen, 0.5)

    def model(level, x):
        return x["y"] + 0.1 * 0.4**level * (1 + x["z"])

    method = {"posterior": {"noise": 0.5}}
    return Problem(model, {"observations": seen}, mean, variance**0.5, variance, method, 10)
