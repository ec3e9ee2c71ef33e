"""Robust design of `rings`, and the error bars of `eimvr` and `optimize`.

cost      rings-design.toml from nothing on two workers: its time, its design as the Bessel series
          judges it, and its online cost against Monte Carlo and against the estimator of `mvr`
designs   the deterministic and the gamma = 0 designs, judged likewise
seeds     RMSE and coverage on a model whose statistics are known
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.pop(0)  # the scripts here would hide the tests' folders of the same names
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np
from scipy import stats

import hpcmlmc
from design.study import estimates, optimisations
from rings.series import DESIGNS, cross_section

CAMPAIGN = Path(__file__).parents[1] / "examples/rings-design.toml"
PUBLISHED = {"deterministic": 0.1068774, "gamma = 0": 0.1693, "gamma = 1": 0.1782 + 0.049}


def run(out, *settings):
    command = [sys.executable, "-m", "hpcmlmc", "run", CAMPAIGN, "--out", out, "--workers", "2"]
    started, before = time.perf_counter(), cpu_seconds()
    subprocess.run(
        [*command, *(f"--set={own}" for own in settings)], check=True, capture_output=True
    )
    elapsed, load = time.perf_counter() - started, os.getloadavg()[0]
    print(f"{elapsed:.0f} s, {cpu_seconds() - before:.0f} s of CPU time; load average {load:.1f}")
    return hpcmlmc.load(out).result


def cpu_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def judge(name, result):
    """The design that was found and the reference design, on the same Sobol points."""
    y = 0.03 * stats.norm.ppf(stats.qmc.Sobol(8, rng=0).random(2**16))
    gamma, y = result.details["gamma"], 0 * y[:1] if name == "deterministic" else y
    values = (cross_section(theta, y) for theta in (result.design["theta"], DESIGNS[name]))
    own, best = (value.mean() + gamma * value.std() for value in values)
    estimate = result.details["objective"]
    print(f"{name}: theta = {np.round(result.design['theta'], 4).tolist()}")
    print(
        f"  estimated {estimate['value']:.5f} ± {estimate['error']:.5f}; by the series {own:.5f}: "
        f"{own / best - 1:+.2%} on the reference design, "
        f"{own / PUBLISHED[name] - 1:+.2%} on its stated value"
    )


def cost(folder):
    result = run(folder / "gamma-1")
    judge("gamma = 1", result)
    # The same search without interpolants has the estimator of mvr, with its own choice of sizes.
    shutil.copytree(folder / "gamma-1", folder / "mvr", dirs_exist_ok=True)
    run(folder / "mvr", "method.interpolate=false")
    stages, others = (online(folder / name) for name in ("gamma-1", "mvr"))
    for tolerance, own in stages.items():
        own["mvr"] = own["steps"] * others[tolerance]["online"] / others[tolerance]["steps"]
    whole = {key: sum(own[key] for own in stages.values()) for key in own}
    print("tolerance  steps  online s  interpolant s  Monte Carlo / online  mvr / online")
    for name, own in (stages | {"all": whole}).items():
        print(
            f"{name:9}  {own['steps']:5}  {own['online']:8.1f}  {own['interpolant']:13.1f}  "
            f"{own['plain'] / own['online']:20.0f}  {own['mvr'] / own['online']:12.2f}"
        )
    print(f"Monte Carlo over all that the workers did: {whole['plain'] / result.cpu_seconds:.0f}")


def online(out):
    """By tolerance: the steps, and their measured seconds."""
    stages = hpcmlmc.load(out).result.details["stages"]
    return {
        own["tolerance"]: {
            "steps": own["evaluations"],
            "online": own["online_seconds"],
            "interpolant": own["interpolant_seconds"],
            "plain": own["plain_seconds"],
        }
        for own in stages
    }


def designs(folder):
    judge("deterministic", run(folder / "deterministic", f"inputs.y={[0] * 8}"))
    if (folder / "gamma-1").exists():  # it has the reduced basis already
        shutil.copytree(folder / "gamma-1", folder / "gamma-0", dirs_exist_ok=True)
    judge("gamma = 0", run(folder / "gamma-0", "method.gamma=0"))


def seeds(count):
    errors, covered = estimates(range(count), 0.005)
    print(f"eimvr: RMSE / tolerance {np.sqrt(np.mean(errors**2)) / 0.005:.2f}")
    print(
        f"  coverage of the mean, the variance and their gradients {covered.mean(axis=0).round(3)}"
    )
    errors, covered, gaps = optimisations(range(count), 0.01)
    ratios = np.sqrt(np.mean(errors**2, axis=0)) / 0.01
    print(f"optimize: RMSE / tolerance of the mean and the objective {ratios.round(2)}")
    print(f"  coverage of those and of the variance {covered.mean(axis=0).round(3)}")
    print(f"  above the least objective: on average {gaps.mean():.1e}, at most {gaps.max():.1e}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("figure", choices=["cost", "designs", "seeds"])
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--out", type=Path, help="keep the campaigns here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.figure == "seeds":
            seeds(arguments.seeds)
        else:
            {"cost": cost, "designs": designs}[arguments.figure](arguments.out or Path(scratch))
