"""Small campaigns with known answers, run in this process."""

from collections import Counter

import h5py
import numpy as np

import hpcmlmc

NORMAL = {"distribution": "normal", "mean": 1.0, "std": 1.0}
TRUTH = 1.0

CONVERGING = """
def solve(level, x, factor=1.0):
    return factor * x["z"] * (1 + 0.25 ** (level + 1))
"""
CAMPAIGN = """
seed = 1

[model]
use = "model.py:solve"
batched = true
levels = 6
costs = [1, 4, 16, 64, 256, 1024]

[inputs]
z = { distribution = "normal", mean = 1.0, std = 1.0 }

[method]
name = "mlmc"
tolerance = 0.05
cost = "model"
"""


def converging(level, x):
    return x["z"] * (1 + 0.25 ** (level + 1))


def table(use=converging, levels=8, batched=True, inputs=None, seed=1, **method):
    costs = [4.0**level for level in range(levels)]
    return {
        "seed": seed,
        "model": {"use": use, "levels": levels, "batched": batched, "costs": costs},
        "inputs": {"z": NORMAL} if inputs is None else inputs,
        "method": {"tolerance": 0.05, "cost": "model", **method},
    }


def run(campaign, out=None, accept=False, **overrides):
    """An override's dots are written as two underscores."""
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return hpcmlmc.run(campaign, out, overrides=dotted, workers=0, accept_model_change=accept)


def files(folder, model=CONVERGING, campaign=CAMPAIGN):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(model, encoding="utf-8")
    (folder / "campaign.toml").write_text(campaign, encoding="utf-8")
    return folder / "campaign.toml"


class Watched:
    """`converging`, which counts its solves, and calls `mishap(level, z)` before each batch."""

    def __init__(self, mishap=lambda level, z: None):
        self._solves, self._mishap = Counter(), [mishap]  # private, so no part of its fingerprint

    def __call__(self, level, x):
        self._mishap[0](level, x["z"])
        self._solves.update((level, z) for z in np.atleast_1d(x["z"]).tolist())
        return converging(level, x)

    def solves(self):
        return self._solves.total()

    def repeats(self):
        return self._solves.total() - len(self._solves)


def solves_in(result):
    return sum(term.samples * (1 + ("-" in term.label)) for term in result.terms)


def stored_values(directory, term, output="value"):
    with h5py.File(directory / "samples.h5") as file:
        return file[f"terms/{term.key}/samples/outputs/{output}"][: term.samples]


def essence(result):
    return result.mean, result.variance, result.error, [term.samples for term in result.terms]
