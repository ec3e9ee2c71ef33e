"""Users' models whose levels are surrogates of the finest, and whose moments are known."""

import math

import numpy as np

INPUTS = {
    "z": {"distribution": "normal", "mean": 0.0, "std": 1.0},
    "w": {"distribution": "normal", "mean": 0.0, "std": 1.0, "size": 2},
    "u": {"distribution": "uniform", "low": 0.0, "high": 1.0},
}
HEAT_MEAN, HEAT_VARIANCE = math.log(10) / 2.7, 0.0687058757789


def campaign(model, costs, tolerance, batched=True, **method):
    return {
        "seed": 1,
        "model": {"use": model, "costs": costs, "batched": batched},
        "inputs": INPUTS,
        "method": {"name": "mvr", "tolerance": tolerance, "cost": "model", **method},
    }


def with_errors(*errors):
    """The finest level is 1 + z, of mean 1 and variance 1. Each other adds its own error."""

    def model(level, x):
        return 1 + x["z"] + (errors[level](x) if level < len(errors) else 0)

    return model


def rough(x):
    return 0.5 + 0.15 * x["w"][..., 0] + close(x)


def close(x):
    return -0.1 + 0.01 * x["w"][..., 1]


def useless(x):
    return x["w"][..., 0] - x["z"]


def pole(x):
    """A real resonance: this error has no mean."""
    return close(x) + 1e-3 / (x["u"] - 0.5)


def one_sided_pole(x):
    return close(x) + 1e-6 / x["u"] ** 2


def spike(x):
    return close(x) + 40 * (x["u"] < 1e-3)


def rough_spike(x):
    return rough(x) + 40 * (x["u"] < 1e-3)


def low_spike(x):
    """Most of these stay among the plausible values."""
    return close(x) + 5 * (x["u"] < 5e-3)


def hidden_spike(x):
    """All of these do, so only the full model can show them."""
    return close(x) + 2 * (x["u"] < 5e-3)


def skewed(x):
    return 0.02 * np.exp(1.5 * x["w"][..., 0])


def taylor(level, x):
    """A lognormal output, whose large values are true ones."""
    z = 0.8 * x["z"]
    return np.exp(z) if level == 2 else sum(z**k / math.factorial(k) for k in range(3 + 3 * level))


def indicator(level, x):
    """Differences that are nearly always zero."""
    return 1.0 * (x["z"] > 0.01 * (1 - level))


ladder = with_errors(rough, close)

CASES = {
    "ladder": (ladder, [1, 30, 3000], 1.0, 1.0),
    "pole": (with_errors(pole), [1, 1000], 1.0, 1.0),
    "one-sided pole": (with_errors(one_sided_pole), [1, 1000], 1.0, 1.0),
    "spike": (with_errors(spike), [1, 1000], 1.0, 1.0),
    "spike below a sound surrogate": (with_errors(rough_spike, close), [1, 30, 3000], 1.0, 1.0),
    "low spike": (with_errors(low_spike), [1, 300], 1.0, 1.0),
    "hidden spike": (with_errors(hidden_spike), [1, 300], 1.0, 1.0),
    "skewed": (with_errors(skewed), [1, 300], 1.0, 1.0),
    "lognormal": (taylor, [1, 10, 1000], math.exp(0.32), math.exp(1.28) - math.exp(0.64)),
    "indicator": (indicator, [1, 100], 0.5, 0.25),
}
"""By name: the model, its costs, and its mean and variance."""
