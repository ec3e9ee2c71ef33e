"""RMSE and coverage where a sample's run time depends on its output, and the campaign is killed.

Large outputs take twenty times as long, so a kill is far likelier to hit one of them. Were it
replaced by a fresh sample, the mean would come out low. The store and the kills are real.
"""

import argparse
import multiprocessing
import tempfile
import time
from contextlib import suppress

import numpy as np

import hpcmlmc
import hpcmlmc.api  # before forking, so that no child waits for it
import hpcmlmc.methods.mlmc

KILLS = 3


def slow_when_large(level, x):
    time.sleep(2**level * (2e-3 if x["z"] > 2 else 1e-4))
    return x["z"] * (1 + 0.25 ** (level + 1))


def run(seed: int, tolerance: float, folder: str) -> hpcmlmc.Result:
    campaign = {
        "seed": seed,
        "model": {"use": slow_when_large, "levels": 6},
        "inputs": {"z": {"distribution": "normal", "mean": 1.0, "std": 1.0}},
        "method": {"name": "mlmc", "tolerance": tolerance, "quantiles": []},
    }
    return hpcmlmc.run(campaign, folder, workers=0)


def killed(seed: int, tolerance: float, seconds: float) -> tuple[hpcmlmc.Result, int]:
    """Each start is killed within `seconds`, unless it has ended by then."""
    kills = 0
    with tempfile.TemporaryDirectory() as folder:
        for delay in np.random.default_rng(seed).uniform(0, seconds, KILLS):
            child = multiprocessing.get_context("fork").Process(
                target=run, args=(seed, tolerance, folder)
            )
            child.start()
            child.join(delay)
            kills += child.is_alive()
            with suppress(ProcessLookupError):
                child.kill()
            child.join()
        return run(seed, tolerance, folder), kills


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--tolerance", type=float, default=0.06)
    arguments = parser.parse_args()
    tolerance = arguments.tolerance
    with tempfile.TemporaryDirectory() as folder:
        seconds = run(0, tolerance, folder).cpu_seconds / 2
    runs = [killed(seed, tolerance, seconds) for seed in range(arguments.seeds)]
    results, kills = zip(*runs, strict=True)
    errors = np.array([result.mean - 1 for result in results]) / tolerance
    covered = [result.interval[0] <= 1 <= result.interval[1] for result in results]
    print(
        f"{sum(kills)} kills: mean error {errors.mean():.2f} ε, RMSE "
        f"{np.sqrt(np.mean(errors**2)):.2f} ε, covered {np.mean(covered):.1%}, "
        f"converged {np.mean([result.converged for result in results]):.0%}"
    )


if __name__ == "__main__":
    main()
