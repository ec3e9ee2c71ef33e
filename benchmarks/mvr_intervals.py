"""How true the intervals of `mvr` and `mc-rb` are, over many seeds.

heat    examples/heat.toml as it is
wave    examples/wave.toml as it is
tails   users' models with resonating surrogates and heavy-tailed differences
tables  errors and bounds on `heat`, as in Tables 1 and 2 of Vidal-Codina et al. (2015)

The methods and the workers' code are the real ones; samples stay in memory, to save time.
"""

import argparse
import os
import sys
import tempfile
import tomllib
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
ROOT = Path(__file__).resolve().parents[1]
sys.path[0] = str(ROOT / "tests")

import numpy as np  # noqa: E402

from hpcmlmc_solvers.models.heat import Heat  # noqa: E402
from mvr.models import CASES, HEAT_MEAN, HEAT_VARIANCE, campaign  # noqa: E402
from rehearsal import Rehearsal  # noqa: E402


class ClosedFormHeat(Heat):
    """The output's formula stands in for the full solve, as in the paper."""

    batched = True

    def evaluate(self, level, x):
        return (1 / x["y"]) @ -np.diff(np.arange(10, -1, -1) ** 3) / 3000


def estimates(table, seeds):
    with tempfile.TemporaryDirectory() as directory:
        study = Rehearsal(table, directory)
        return [study.run(seed) for seed in range(seeds)]


def print_coverage(name, table, seeds, mean, variance):
    runs = estimates(table, seeds)
    outputs = [run.outputs["value"] for run in runs]
    of_mean = np.mean([o.interval[0] <= mean <= o.interval[1] for o in outputs])
    ends = np.array([output.variance_interval for output in outputs])
    of_variance = np.mean((ends[:, 0] <= variance) & (variance <= ends[:, 1]))
    rmse = np.sqrt(np.mean([((o.mean - mean) / o.tolerance) ** 2 for o in outputs]))
    saving = np.median([run.saving or 1 for run in runs])
    print(
        f"{name:30} covered: mean {of_mean:.1%}, variance {of_variance:.1%};",
        f"RMSE / tolerance {rmse:.2f}; median saving {saving:.0f}",
    )


def heat(seeds=400):
    table = tomllib.loads((ROOT / "examples/heat.toml").read_text(encoding="utf-8"))
    print_coverage("heat", table, seeds, HEAT_MEAN, HEAT_VARIANCE)


def wave(seeds=200):
    table = tomllib.loads((ROOT / "examples/wave.toml").read_text(encoding="utf-8"))
    print_coverage("wave", table, seeds, 0.25761, 0.05958)


def tails(seeds=100):
    for name, (model, costs, mean, variance) in CASES.items():
        print_coverage(name, campaign(model, costs, 0.01), seeds, mean, variance)


def tables(seeds=20):
    print("tolerance method full solves  mean: error, bias + standard error  variance: error, ±")
    for tolerance in (2.8e-2, 8.7e-3, 2.8e-3, 8.7e-4):
        for keys in ({"name": "mc"}, {"name": "mc-rb", "size": 8}, {"name": "mvr", "sizes": [5]}):
            method = {"tolerance": tolerance, "cost": "model", **keys}
            runs = estimates({"model": {"use": ClosedFormHeat}, "method": method}, seeds)
            rows = [
                (
                    run.terms[-1].samples * (keys["name"] != "mc-rb"),
                    abs(output.mean - HEAT_MEAN),
                    output.error.bias,
                    output.error.statistical,
                    abs(output.variance - HEAT_VARIANCE),
                    np.ptp(output.variance_interval or np.nan) / 2,
                )
                for run in runs
                for output in run.outputs.values()
            ]
            solves, *errors = np.mean(rows, axis=0)
            print(
                f"{tolerance:9.0e} {keys['name']:6} {solves:11,.0f}", *(f"{e:9.1e}" for e in errors)
            )


if __name__ == "__main__":
    studies = {"heat": heat, "wave": wave, "tails": tails, "tables": tables}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("--seeds", type=int)
    arguments = parser.parse_args()
    studies[arguments.study](*filter(None, [arguments.seeds]))
