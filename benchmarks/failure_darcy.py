"""Selective refinement against plain MLMC on `darcy`, its exact answer, and its time by grid.

Campaigns are whole ones, run in this process. Their costs include the calibration. Plain MLMC
can take more than ten minutes for one seed, so a run is stopped at --cap; its cost is then a
lower bound.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import hpcmlmc
from hpcmlmc_solvers.models.darcy import Darcy

EXAMPLE = Path(__file__).parents[1] / "examples" / "darcy-failure.toml"
VARIANTS = {"selective": {}, "span = 1": {"span": 1}, "plain": {"selective": False}}


def grids():
    """The grids take turns, so that a busy machine slows them alike."""
    model, counts = Darcy(), [512, 128, 32, 16, 4, 1]
    seconds = np.zeros((7, model.levels))
    for turn, level in np.ndindex(seconds.shape):
        model.prepare(level)
        generators = [np.random.default_rng([turn, k]) for k in range(counts[level])]
        started = time.process_time()
        model.evaluate(level, {}, generators)
        seconds[turn, level] = (time.process_time() - started) / counts[level]
    for level, median in enumerate(np.median(seconds, axis=0)):
        print(f"{16 << level:4}² cells {1e3 * median:8.2f} ms")
    print(f"512² over 128²: {np.median(seconds[:, 5] / seconds[:, 3]):.1f}")


def limit():
    """On an endless refinement the flux and its reciprocal have one law. A grid shifts their
    logarithms opposite ways, so the mean of their two probabilities has next to no bias."""
    model = Darcy()
    for level, thousands in enumerate([300, 100]):
        model.prepare(level)
        seeds = ([[level, batch, k] for k in range(1000)] for batch in range(thousands))
        batches = (list(map(np.random.default_rng, own)) for own in seeds)
        flux = np.concatenate([model.evaluate(level, {}, batch) for batch in batches])
        below, above = flux <= 1.5, flux >= 1 / 1.5
        both = (1.0 * below + above) / 2
        print(
            f"{16 << level}² cells: flux {below.mean():.4f}, reciprocal {above.mean():.4f}, "
            f"their mean {both.mean():.4f} ± {both.std() / len(both) ** 0.5:.4f}"
        )


def campaign(tolerance, seed, keys, cap):
    overrides = {"tolerance": tolerance, "cost": "model", **keys}
    overrides = {f"method.{key}": value for key, value in overrides.items()}
    overrides |= {"seed": seed, "budget.core_hours": cap / 3600}
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        result = hpcmlmc.run(EXAMPLE, out, overrides=overrides, workers=0)
        seconds = time.process_time() - started
    details = result.details
    cost = sum(term.samples * term.cost for term in result.terms) + details["calibration_cost"]
    print(
        f"  seed {seed}: {result.mean:.4f} in [{result.interval[0]:.4f}, {result.interval[1]:.4f}]"
        f"{'' if result.converged else ' (not converged)'}, to {details['fidelities'][-1]}, "
        f"cost {cost:,.0f}, {seconds:.1f} s, exceeded {details['exceeded']} of {details['tested']}",
        flush=True,
    )
    return result.mean, cost, seconds


def compare(tolerance, seeds, variants, cap):
    means = {}
    for name in variants:
        print(f"tolerance {tolerance:g}, {name}")
        runs = [campaign(tolerance, seed, VARIANTS[name], cap) for seed in range(1, seeds + 1)]
        means[name] = np.mean(runs, axis=0)
    for name, (mean, cost, seconds) in means.items():
        print(f"{name:10} mean {mean:.4f}, cost {cost:,.0f}, {seconds:.1f} s")
        if name != "plain" and "plain" in means:
            savings = means["plain"][1:] / [cost, seconds]
            print("           {:.1f} times less cost, and {:.1f} times less time".format(*savings))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["grids", "limit", "campaigns"])
    parser.add_argument("--tolerance", type=float, default=3e-3)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--cap", type=float, default=120, help="CPU seconds for one run")
    parser.add_argument("--variants", nargs="+", default=list(VARIANTS), choices=list(VARIANTS))
    arguments = parser.parse_args()
    if arguments.study == "grids":
        grids()
    elif arguments.study == "limit":
        limit()
    else:
        compare(arguments.tolerance, arguments.seeds, arguments.variants, arguments.cap)
