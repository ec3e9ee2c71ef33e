"""A user's reducible model: exp(u), whose surrogates are its Taylor polynomials."""

import math
import os
import time
from pathlib import Path

import numpy as np

from hpcmlmc import Bounded, ReducibleModel, Surrogates, Task

SIZES = range(1, 9)
MEAN, VARIANCE = math.e - 1, (math.e**2 - 1) / 2 - (math.e - 1) ** 2


class Series(ReducibleModel):
    batched = True
    inputs = {"u": {"distribution": "uniform", "low": 0.0, "high": 1.0}}  # noqa: RUF012

    def __init__(self, scale: float = 1.0):
        self.scale = scale

    def cost(self, level):
        return 1e4

    def evaluate(self, level, x):
        return self.scale * np.exp(x["u"])

    def build_surrogates(self, offline):
        offline.perform([Task(f"term-{k}", "term", {"k": k}) for k in range(max(SIZES))])
        offline.perform([Task("series", "series")])
        return Surrogates("series", SIZES, [float(n * n) for n in SIZES], rigorous=True)

    def perform(self, task, workspace):
        if folder := os.environ.get("SERIES_LOG"):
            log(Path(folder), task)
        if task.kind == "term":
            return {"value": np.array([self.scale / math.factorial(task.arguments["k"])])}
        terms = [workspace.product(f"term-{k}")["value"] for k in range(max(SIZES))]
        return {"coefficients": np.concatenate(terms)}

    def prepare_surrogate(self, product, size):
        self._coefficients = product["coefficients"]

    def evaluate_surrogate(self, size, x, bounded):
        values = np.polynomial.polynomial.polyval(x["u"], self._coefficients[:size])
        remainder = self.scale * math.e * x["u"] ** size / math.factorial(size)
        return Bounded(values, remainder) if bounded else values


def log(folder, task):
    """Leave a file for each start. With `meet`, wait for a second task; with `hang`, never end."""
    (folder / f"{task.name}.{os.getpid()}.{time.time_ns()}.start").touch()
    while (folder / "meet").exists() and len(list(folder.glob("*.start"))) < 2:
        time.sleep(0.01)
    while (folder / "hang").exists() and task.kind == "series":
        time.sleep(0.01)


def campaign(tolerance, **method):
    return {
        "seed": 1,
        "model": {"use": f"{__file__}:Series"},
        "method": {"name": "mvr", "tolerance": tolerance, "cost": "model", **method},
    }
