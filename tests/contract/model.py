"""One small model that suits every method: it has levels, bounds, surrogates and a gradient.

Its exact output is (θ - 1)² + θ z / 2 for a standard normal z. Variables of the environment make
it log its solves, and hang until it is killed.
"""

import os
import time
import zlib
from pathlib import Path

import numpy as np

from hpcmlmc import Bounded, Differentiated, ReducibleModel, Surrogates, Task

SIZES = (1, 2, 3, 4)


class Bowl(ReducibleModel):
    levels, batched = 6, True
    design = {"theta": {"low": 0, "high": 3}}  # noqa: RUF012

    def cost(self, level):
        return 4.0**level

    def error_bound(self, level):
        return 4.0 ** -(level + 1)

    def evaluate(self, level, x, gradient=()):
        _note((level, gradient), x)
        return _answer(x, self._error(level, x), gradient)

    def build_surrogates(self, offline):
        offline.perform([Task(f"snapshot-{n}", "snapshot", {"size": n}) for n in SIZES])
        offline.perform([Task("basis", "basis")])
        return Surrogates("basis", SIZES, [2.0**size for size in SIZES], rigorous=True)

    def perform(self, task, workspace):
        if task.kind == "snapshot":
            x = workspace.inputs("training", task.arguments["size"], 1)
            _note(task.name, x)
            return {"phase": x["z"] + x["theta"]}
        return {"phases": np.hstack([workspace.product(f"snapshot-{n}")["phase"] for n in SIZES])}

    def prepare_surrogate(self, product, size):
        self._phases = dict(zip(SIZES, product["phases"].tolist(), strict=True))

    def evaluate_surrogate(self, size, x, bounded, gradient=()):
        phase, bound = self._phases[size], 8.0**-size
        _note((size, phase, bounded, gradient), x)
        error = self._error(self.levels - 1, x) + bound / (1 + (x["z"] - phase) ** 2)
        answer = _answer(x, error, gradient)
        return Bounded(answer, np.full(len(answer), bound)) if bounded else answer

    def _error(self, level, x):
        return self.error_bound(level) * (1 + x["z"] / (1 + abs(x["z"]))) / 2


def _answer(x, error, gradient):
    theta, z = x["theta"], x["z"]
    value = (theta - 1) ** 2 + theta * z / 2 + error
    return Differentiated(value, {"theta": 2 * (theta - 1) + z / 2}) if gradient else value


def _note(what, x):
    if log := os.environ.get("SOLVES"):
        tag = np.full(len(x["z"]), zlib.crc32(repr(what).encode()))
        with open(log, "ab", buffering=0) as file:
            file.write(np.column_stack([tag, x["theta"], x["z"]]).tobytes())
            size = file.tell()
        held = Path(log).with_name("held")
        if size > float(os.environ.get("HOLD_AFTER_BYTES", "inf")) and not held.exists():
            held.write_text(f"{os.getpid()}\n")
            time.sleep(600)
