"""What the framework itself costs: throughput, scaling to two cores, memory and start-up.

Usage: python benchmarks/framework.py [--json]. It takes about three minutes and 3 GB of disk.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

HPCMLMC = [sys.executable, "-m", "hpcmlmc"]
MPIRUN = ["mpirun", *(["--allow-run-as-root"] if os.geteuid() == 0 else []), "-n", "2"]
MODELS = """
def trivial(level, x):
    return x["u"]

def busy(level, x):
    return x["u"] + sum(range(300_000))
"""


class Run:
    """Plain Monte Carlo with exactly `samples` samples, started as a user would."""

    def __init__(self, folder: Path, model: str, samples: int, *flags: str, launcher=()) -> None:
        self.out = Path(tempfile.mkdtemp(dir=folder))
        settings = [f"model.use=models.py:{model}", f"method.warmup={samples}"]
        command = [*launcher, *HPCMLMC, "run", folder / "campaign.toml", "--out", self.out, *flags]
        self.began = time.perf_counter()
        self.process = subprocess.Popen(
            [*command, *(f"--set={setting}" for setting in settings)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    def wait(self) -> "Run":
        _, status, usage = os.wait4(self.process.pid, 0)
        self.wall = time.perf_counter() - self.began
        self.process.returncode = status
        assert status == 0, f"{self.process.args} failed"
        self.cpu, self.megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
        return self


def best_time(command: list) -> float:
    def once() -> float:
        began = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - began

    return min(once() for _ in range(5))


def rate(samples: int, function) -> float:
    began = time.process_time()
    function(samples)
    return samples / (time.process_time() - began)


def trivial_models(folder: Path) -> dict:
    """Samples per second of CPU time of all processes, start-up and the final merge included."""
    flags = ("--workers", "1", "--set", "model.batched=true")
    small, large = (Run(folder, "trivial", 10**k, *flags).wait() for k in (7, 8))
    status = best_time([*HPCMLMC, "status", large.out])
    shutil.rmtree(large.out)
    single = Run(folder, "trivial", 5 * 10**6, "--workers", "1").wait()
    generator = np.random.default_rng(1)
    return {
        "batched_samples_per_core_second": 10**8 / large.cpu,
        "batched_samples_per_wall_second": 10**8 / large.wall,
        "bare_numpy_samples_per_second": rate(10**7, lambda n: generator.random(n).var()),
        "unbatched_samples_per_core_second": 5 * 10**6 / single.cpu,
        "bare_loop_samples_per_second": rate(
            10**6, lambda n: [(lambda x: x["u"])({"u": generator.random()}) for _ in range(n)]
        ),
        "peak_megabytes_1e7": small.megabytes,
        "peak_megabytes_1e8": large.megabytes,
        "status_seconds": status,
        "help_seconds": best_time([*HPCMLMC, "--help"]),
        "bare_python_seconds": best_time([sys.executable, "-c", "pass"]),
    }


def two_cores(folder: Path) -> dict:
    """One campaign of about 30 s on two cores, against two of half the size side by side."""
    half = round(30 * rate(200, lambda n: [sum(range(300_000)) for _ in range(n)]))
    pair = [Run(folder, "busy", half, "--workers", "1") for _ in range(2)]
    baseline = max(run.wait().wall for run in pair)
    return {
        "side_by_side_seconds": baseline,
        "two_workers": baseline / Run(folder, "busy", 2 * half, "--workers", "2").wait().wall,
        "two_ranks": baseline / Run(folder, "busy", 2 * half, launcher=MPIRUN).wait().wall,
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "models.py").write_text(MODELS)
        (folder / "campaign.toml").write_text(
            'inputs.u = { distribution = "uniform", low = 0, high = 1 }\n'
            'method = { name = "mc", tolerance = 1 }\n'
        )
        figures = trivial_models(folder) | two_cores(folder)
    if "--json" in sys.argv:
        print(json.dumps(figures))
    else:
        print("\n".join(f"{name:<36} {value:.4g}" for name, value in figures.items()))


if __name__ == "__main__":
    main()
