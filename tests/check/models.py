"""Hierarchies with known rates, and one broken in each way. All are batched."""

import time

INPUTS = {
    "x": {"distribution": "normal", "mean": 1.0, "std": 1.0},
    "noise": {"distribution": "normal", "mean": 0.0, "std": 1.0, "size": 10},
}


def sound(level, x):
    """α = 1 and β = 2. The mean is 1, and the bias 2^-level / 2."""
    return x["x"] + 2.0**-level * (0.5 + 0.2 * x["noise"][:, 0])


def uncoupled(level, x):
    return x["noise"][:, level] + 2.0**-level


def partly_coupled(level, x):
    return sound(level, x) + 0.3 * x["noise"][:, level + 1]


def drifting(level, x):
    return sound(level, x) + 0.2 * level


def oscillating(level, x):
    return x["x"] * (1 + 0.2 * (-1) ** level)


def slow(level, x):
    return x["x"] + 0.84**level


def useless_coarsest(level, x):
    return sound(level, x) if level else x["noise"][:, 5]


def crossing_zero(level, x):
    """Sound, but the first mean difference vanishes."""
    return sound(level, x) - 0.25 * (level == 0)


def rare_jumps(level, x):
    return sound(level, x) + 40 * 2.0**-level * (x["noise"][:, 1] > 2.8)


def ignoring_level(level, x):
    return x["x"]


def exact_from_level_1(level, x):
    return sound(0, x) if not level else x["x"] * (1 + 1e-16 * level) + 1e-15 * level


def with_memory():
    """A restart file is left behind by the finer solve."""
    last = [-1]

    def model(level, x):
        after_finer, last[0] = last[0] == level + 1, level
        return sound(level, x) + 0.5 * after_finer

    return model


def sleeping(seconds):
    def model(level, x):
        time.sleep(seconds[level] * len(x["x"]))
        return sound(level, x)

    return model
