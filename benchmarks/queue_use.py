"""Queue waits, and the use of allocated time, on a real private Slurm. Run it as root.

Usage: python benchmarks/queue_use.py [--json]. It takes about three minutes. The models sleep, so
that the nodes' twelve cores need not be real, and their time is known exactly.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import hpcmlmc
from hpcmlmc.queueing.records import job_summaries

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from private_slurm import running_slurm

MODEL = """
import time

def solve(level, x, seconds, growth, decay):
    time.sleep(seconds * growth**level)
    return x["a"] ** 2 + decay**level * (1 + x["a"] / 2)
"""
CASES = {
    "cost doubles, bias halves": ({"seconds": 0.02, "growth": 2, "decay": 0.5}, 0.03),
    "cost x4, bias /4": ({"seconds": 0.01, "growth": 4, "decay": 0.25}, 0.017),
}


def measured(folder: Path, options: dict, tolerance: float) -> dict:
    campaign = {
        "seed": 1,
        "model": {"use": f"{folder / 'model.py'}:solve", "levels": 10, "options": options},
        "inputs": {"a": {"distribution": "normal", "mean": 0, "std": 1}},
        "method": {"tolerance": tolerance},
        "site": {"ranks": 4, "poll": 1},
    }
    result = hpcmlmc.run(campaign, tempfile.mkdtemp(dir=folder), site="slurm")
    jobs = job_summaries(result.directory)
    solve = [options["seconds"] * options["growth"] ** level for level in range(len(result.terms))]
    asleep = sum(t.samples * sum(solve[max(k - 1, 0) : k + 1]) for k, t in enumerate(result.terms))
    return {
        "converged": result.converged,
        "rounds": result.rounds,
        "waits": len(jobs),
        "jobs": [(job["ranks"], round(job["run_seconds"])) for job in jobs],
        "allocated_time_in_model": asleep / (3600 * sum(job["core_hours"] for job in jobs)),
    }


def main() -> None:
    os.environ.update(OMPI_MCA_btl="self,tcp", OMPI_MCA_btl_tcp_if_include="lo")
    with running_slurm(), tempfile.TemporaryDirectory() as name:
        (Path(name) / "model.py").write_text(MODEL)
        figures = {case: measured(Path(name), *settings) for case, settings in CASES.items()}
    print(json.dumps(figures, indent=None if "--json" in sys.argv else 1))


if __name__ == "__main__":
    main()
