"""A campaign of each method, all on one model."""

import json
import shutil
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.stats import norm

from support import write

RELEASES = Path(__file__).with_name("releases")
CAMPAIGN = """
    seed = {seed}

    [model]
    use = "model.py:Bowl"

    [inputs]
    z = {{ distribution = "normal", mean = 0, std = 1 }}
    theta = 2.0

    [method]
    name = "{name}"
    tolerance = {tolerance}
    cost = "model"
"""


@dataclass(frozen=True)
class Case:
    tolerance: float = 0.03
    truth: object = 1.0
    keys: dict = field(default_factory=dict)
    """Further keys of `[method]`, with their values in TOML."""
    overlap: float = 0.0
    """The share of a tightened run's solves that another term may have made before."""


CASES = {
    "mc": Case(),
    "mlmc": Case(),
    "mlqmc": Case(0.01),
    "mlblue": Case(),
    "mc-rb": Case(),
    "mvr": Case(),
    "failure": Case(0.015, norm.cdf(0.5), {"threshold": "1.5"}),
    "eimvr": Case(),
    "optimize": Case(truth=0.0, overlap=0.05),  # a new search may meet an old design
    "sweep": Case(truth=[0.0, 0.25, 1.0], keys={"over": "{ theta = [1.0, 1.5, 2.0] }"}),
}


def campaign_of(name, folder, seed=1):
    case = CASES[name]
    path = write(
        folder / "campaign.toml", CAMPAIGN.format(seed=seed, name=name, tolerance=case.tolerance)
    )
    with path.open("a") as file:
        file.writelines(f"{key} = {value}\n" for key, value in case.keys.items())
    shutil.copy(Path(__file__).with_name("model.py"), folder)
    return path


def taken(log):
    """The solves since the last call."""
    numbers = np.fromfile(log).tolist() if log.exists() else []
    log.unlink(missing_ok=True)
    return Counter(zip(*[iter(numbers)] * 3, strict=False))  # a kill may have cut the last


def essence(result):
    """All of a result that does not depend on the clock or the machine."""
    data = json.loads(json.dumps(result if isinstance(result, dict) else result.to_json()))
    for term in data["terms"]:
        del term["seconds"]
    for stage in data["details"].get("stages", ()):
        del stage["online_seconds"], stage["interpolant_seconds"], stage["plain_seconds"]
    return {key: data[key] for key in data.keys() - {"cpu_seconds", "versions", "directory"}}


def is_true(result, name):
    """Whether the truth is within four stated errors."""
    return np.all(np.abs(np.subtract(result["mean"], CASES[name].truth)) <= 4 * error_of(result))


def is_new(further, earlier, name):
    return further and (further & earlier).total() <= CASES[name].overlap * further.total()


def error_of(result):
    return np.max(result["error"]["total"])
