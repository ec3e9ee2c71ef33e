"""Models with design inputs, whose statistics follow from Gauss-Hermite quadrature."""

from functools import cache

import numpy as np
from scipy import optimize

from hpcmlmc import Differentiated, ReducibleModel, Surrogates, Task

LEVELS = 3
COSTS = [1, 8, 64]
INPUTS = {"a": [1.5, 1.0], "y": {"distribution": "normal", "mean": 0, "std": 1, "size": 2}}
BOUNDS = {"a": {"low": -1, "high": 2}}


def bowl(level, x):
    """Neither linear in y nor of low rank. Its minimum moves with gamma, and with the level."""
    (a, b), (u, v) = np.transpose(x["a"]), np.transpose(x["y"])
    error = 0.3 * 4.0**-level * np.sin(a + b + u)
    return (a - 1) ** 2 + (b - 0.5) ** 2 + np.exp(0.4 * a * u) + np.sin(b * v) / 2 + error


def sloped(level, x, gradient=()):
    if not gradient:
        return bowl(level, x)
    (a, b), (u, v) = np.transpose(x["a"]), np.transpose(x["y"])
    error = 0.3 * 4.0**-level * np.cos(a + b + u)
    slopes = 2 * (a - 1) + 0.4 * u * np.exp(0.4 * a * u), 2 * (b - 0.5) + v * np.cos(b * v) / 2
    return Differentiated(bowl(level, x), {"a": (np.array(slopes) + error).T})


def wells(level, x):
    """A narrow, deep well at -1, which noise fills in, and a broad, shallow one at 1."""
    place = x["a"] + 0.2 * x["y"]
    return -1.5 * np.exp(-(((place + 1) / 0.15) ** 2)) - np.exp(-((place - 1) ** 2))


class Expanded(ReducibleModel):
    """The bowl. A surrogate of size n is exact at the middle of its training designs, and has an
    error of order n away from it."""

    batched = True
    inputs = INPUTS
    design = BOUNDS

    def __init__(self):
        self.middles = {}

    def evaluate(self, level, x, gradient=()):
        return sloped(LEVELS - 1, x, gradient)

    def cost(self, level):
        return 1000

    def build_surrogates(self, offline):
        offline.perform([Task("rows", "rows")])
        offline.perform([Task("middle", "middle")])
        return Surrogates("middle", [1, 2], [1, 4], rigorous=False)

    def perform(self, task, workspace):
        if task.name == "rows":
            return {"a": workspace.inputs("training", 0, 200)["a"]}
        return {"middle": workspace.product("rows")["a"].mean(axis=0)}

    def prepare_surrogate(self, product, size):
        self.middles[size] = product["middle"]

    def evaluate_surrogate(self, size, x, bounded):
        distance = (x["a"] - self.middles[size]).sum(axis=1)
        return bowl(LEVELS - 1, x) + (0.3 * distance) ** size * np.cos(x["y"][:, 1])


def campaign(model, name, tolerance, **keys):
    levels = {} if model is Expanded else {"costs": COSTS, "batched": True}
    method = {"name": name, "tolerance": tolerance, "cost": "model", "design": BOUNDS}
    return {"model": {"use": model, **levels}, "inputs": INPUTS, "method": method | keys}


def moments(design, level=LEVELS - 1):
    """The bowl's mean and variance."""
    points, weights = np.polynomial.hermite_e.hermegauss(40)
    y = np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2)
    weights = np.outer(weights, weights).ravel() / (2 * np.pi)
    values = bowl(level, {"a": np.broadcast_to(design, y.shape), "y": y})
    mean = weights @ values
    return np.array([mean, weights @ (values - mean) ** 2])


def gradients(design):
    """(mean and variance, component)."""
    steps = 1e-5 * np.eye(2)
    return np.transpose([(moments(design + h) - moments(design - h)) / 2e-5 for h in steps])


def objective(design, gamma, level=LEVELS - 1):
    mean, variance = moments(design, level)
    return mean + gamma * np.sqrt(variance)


@cache
def least(gamma, level=LEVELS - 1):
    return optimize.minimize(objective, [0.5, 0.3], (gamma, level), tol=1e-9).fun
