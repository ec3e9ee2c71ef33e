"""`wave` by `mvr` to a half-width of 1e-3 at 95%, against Monte Carlo on the same HDG solver.

The baseline is the time of the campaign's own full solves, times the samples that Monte Carlo
needs. With --table, the campaign then goes on with each number of surrogates, as in Table 3 of
Vidal-Codina et al. (2015).
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import h5py

import hpcmlmc

CAMPAIGN = Path(__file__).parents[1] / "examples/wave.toml"
HALF_WIDTH = 1e-3
MEAN, VARIANCE = 0.25761, 0.05958
PLAIN_SAMPLES = 1.96**2 * VARIANCE / HALF_WIDTH**2


def from_nothing(out):
    command = [sys.executable, "-m", "hpcmlmc", "run", CAMPAIGN, "--out", out, "--workers", "2"]
    command += ["--set", f"method.tolerance={HALF_WIDTH}", "--set", "method.confidence=0.95"]
    started = time.perf_counter()
    subprocess.run(command, check=True, stderr=subprocess.DEVNULL)
    elapsed, usage = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"\n{elapsed:.0f} s on two workers; {usage.ru_utime + usage.ru_stime:.0f} s of CPU time")
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")

    result = hpcmlmc.load(out).result
    low, high = result.outputs["value"].variance_interval
    print(f"mean off by {abs(result.mean - MEAN) / result.error.half_width:.2f} half-widths,")
    print(f"variance by {abs(result.variance - VARIANCE) / (high - low) * 2:.2f}")
    with h5py.File(out / "samples.h5") as file:
        sampling = sum(term["blocks"]["seconds"].sum() for term in file["terms"].values())
    print(f"\nspeed-up, at {result.details['full_cost'] * 1e3:.0f} ms a full solve")
    for what, seconds in [
        ("of the estimator's terms, as in the paper", terms_seconds(result)),
        ("with the whole pilot", sampling),
        ("with the offline stage and the workers' set-up", result.cpu_seconds),
    ]:
        print(f"{speed_up(result, seconds):8,.0f}  {what} ({seconds:.1f} s)")


def by_number_of_surrogates(out):
    print("\nL  speed-up  forecast cost  sizes and samples, coarsest first")
    for count in range(1, 6):
        result = hpcmlmc.run(out, overrides={"method.surrogates": count}, workers=0)
        best = max(option["forecast_saving"] for option in result.details["alternatives"][:6])
        print(
            f"{count}  {speed_up(result, terms_seconds(result)):8,.0f}",
            f"{best / result.details['forecast_saving']:14.2f} ",
            result.details["sizes"],
            [term.samples for term in result.terms],
        )


def terms_seconds(result):
    return sum(term.samples * term.seconds for term in result.terms)


def speed_up(result, seconds):
    return PLAIN_SAMPLES * result.details["full_cost"] / seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", action="store_true")
    parser.add_argument("--out", type=Path, help="a new directory in which to keep the campaign")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        directory = arguments.out or Path(scratch)
        from_nothing(directory)
        if arguments.table:
            by_number_of_surrogates(directory)
