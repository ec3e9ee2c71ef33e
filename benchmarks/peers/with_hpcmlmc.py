"""hpcmlmc at its defaults, with the stated costs, and in the calling process as the peers are."""

import tempfile
from collections.abc import Mapping
from functools import partial
from typing import Any

import hpcmlmc
from benchmarks.peers.problems import Option, Problem

Method = Mapping[str, Any]


def campaign(method: Method, problem: Problem, tolerance: float, seed: int) -> dict[str, Any]:
    def batch(level: int, x: Any) -> Any:
        return problem.solve(level, x["u"])

    def single(level: int, x: Any) -> float:
        return float(problem.solve(level, x["u"][None])[0])

    def paths(level: int, x: Any, rng: Any) -> Any:
        return problem.solve(level, hpcmlmc.brownian_increments(rng, 2**level))

    batched = problem.batched or not problem.paced  # the values are the same either way
    use, inputs = paths, {}
    if not isinstance(problem, Option):
        use = batch if batched else single
        inputs = {"u": {"distribution": "uniform", "low": 0, "high": 1, "size": problem.dimension}}
    return {
        "seed": seed,
        "model": {"use": use, "batched": batched, "costs": list(problem.costs)},
        "inputs": inputs,
        "method": {**method, "tolerance": tolerance, "cost": "model"},
    }


def result(method: Method, problem: Problem, tolerance: float, seed: int) -> hpcmlmc.Result:
    with tempfile.TemporaryDirectory(dir=".") as out:
        return hpcmlmc.run(campaign(method, problem, tolerance, seed), out, workers=0)


def estimate(method: Method, problem: Problem, tolerance: float, seed: int) -> float:
    return float(result(method, problem, tolerance, seed).mean)


ESTIMATORS = {name: partial(estimate, {"name": name}) for name in ("mlmc", "mlqmc", "mlblue")}
ESTIMATORS |= {
    f"{name},rate=1": partial(estimate, {"name": name, "rate": 1}) for name in ("mlmc", "mlqmc")
}
