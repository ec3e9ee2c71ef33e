"""Models whose failure probability is known, each awkward in its own way.

The limit of every model is its input `z`, a standard normal, unless it says otherwise.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from hpcmlmc import Bounded

INPUTS = {
    "z": {"distribution": "normal", "mean": 0.0, "std": 1.0},
    "u": {"distribution": "uniform", "low": 0.0, "high": 1.0},
}


def noise(level, x):
    """Uniform on (-1, 1), and as good as independent between levels."""
    return 2 * (x["u"] * (997 + 1013.7 * level**1.5) % 1) - 1


def halving(level, x):
    return x["z"] + 2.0**-level * noise(level, x)


def shifted(bounds):
    """Every error is as large as its bound, and of one sign."""
    return lambda level, x: x["z"] + bounds[level]


def stagnant(level, x):
    """Five levels agree, and are wrong."""
    return x["z"] + (0.1 if level < 5 else 0.0)


def bounded_by_sample(level, x):
    bound = 3.0**-level * np.exp(special.ndtri(x["u"]))
    return Bounded(x["z"] + bound * (0.5 + 0.5 * noise(level, x)), bound)


def second_order(level, x):
    return x["z"] + 4.0**-level * (0.3 + 0.2 * x["z"] ** 2)


def slow(level, x):
    return x["z"] + 0.1 * 2 ** (-level / 2)


def heavy_tailed(level, x):
    return x["z"] + 0.1 * 2.0**-level * np.exp(1.5 * special.ndtri(x["u"]))


def worse_near_threshold(level, x):
    """Its errors are 30 times as large where few calibrating samples fall."""
    return x["z"] - 0.01 * 2.0**-level * (1 + 30 * special.expit(8 * (x["z"] - 1.8)))


def lognormal(level, x):
    return np.exp(x["z"] + 0.2 * 2.0**-level * (noise(level, x) - 1))


def exact_everywhere(level, x):
    return x["z"]


@dataclass
class Case:
    use: object
    levels: int
    tolerance: float = 5e-3
    threshold: float = 0.8
    bounds: list | None = None
    method: dict = field(default_factory=dict)
    quantile: float | None = None
    """The threshold in terms of z."""

    @property
    def exact(self):
        z = self.threshold if self.quantile is None else self.quantile
        return special.ndtr(-z if self.method.get("above") else z)

    @property
    def absolute_tolerance(self):
        return self.tolerance * (self.exact if self.method.get("relative") else 1)

    def tables(self, **method):
        model = {"use": self.use, "batched": True, "levels": self.levels}
        model["costs"] = [4.0**level for level in range(self.levels)]
        if self.bounds:
            model["error_bounds"] = self.bounds
        keys = {"threshold": self.threshold, "tolerance": self.tolerance, **self.method, **method}
        return {"model": model, "method": {"name": "failure", **keys}, "inputs": INPUTS}


HALVES = [2.0**-level for level in range(14)]
UNEVEN = [0.7, 0.6, 0.9, 0.05, 0.04, 1e-4]
RARE = {"above": True, "relative": True}
CASES = {
    "one-sided errors": Case(shifted(HALVES), 14, bounds=HALVES),
    "uneven bounds": Case(shifted(UNEVEN), 6, bounds=UNEVEN),
    "two levels, one exact": Case(shifted([0.3, 0]), 2, bounds=[0.3, 0]),
    "stagnant levels": Case(stagnant, 6, bounds=[0.8, 0.4, 0.2, 0.15, 0.1, 0]),
    "loose bounds": Case(lambda level, x: halving(level + 4, x), 14, bounds=HALVES),
    "false bounds": Case(shifted(HALVES), 14, bounds=[bound / 5 for bound in HALVES]),
    "bounds by sample": Case(bounded_by_sample, 9),
    "rare, bounded": Case(halving, 14, 0.2, 3.0, HALVES, RARE),
    "rare, unseen when coarse": Case(shifted([-3, -1, -0.1, 0]), 4, 0.2, 2.7, [3, 1, 0.1, 0], RARE),
    "half-width": Case(halving, 14, 0.01, bounds=HALVES, method={"confidence": 0.95}),
    "not selective": Case(halving, 14, 0.01, bounds=HALVES, method={"selective": False}),
    "estimated, random": Case(halving, 14),
    "estimated, second order": Case(second_order, 7),
    "estimated, slow": Case(slow, 20),
    "estimated, heavy tails": Case(heavy_tailed, 12),
    "estimated, worse nearby": Case(worse_near_threshold, 12, 2e-3, 2.0),
    "estimated, rare": Case(lognormal, 10, 0.2, np.exp(3), method=RARE, quantile=3.0),
    "estimated, all exact": Case(exact_everywhere, 4),
}
