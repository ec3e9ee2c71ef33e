"""One entry of one contest, in a process of its own, so that no tool pays for another's imports."""

import itertools
import json
import math
import os
import sys
import time
import warnings
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from statistics import fmean
from typing import Any

from benchmarks.peers.contests import CONTESTS

MOST_SEEDS, FEWEST_SEEDS, FEWEST_TIMED = 2000, 5, 2
GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Run:
    tolerance: float
    error: float
    cost: float
    model_seconds: float
    seconds: float


class WithoutTorch:
    def find_spec(self, name: str, *_: Any) -> None:
        if name == "torch":
            raise ModuleNotFoundError(name=name)


class Trial:
    def __init__(self, contest: str, entry: str) -> None:
        tool, name = entry.split()
        self.contest = CONTESTS[contest]
        if tool == "qmcpy":  # PyTorch is here for PyApprox; QMCPy starts far sooner without it
            sys.meta_path.insert(0, WithoutTorch())
        self.estimate = import_module(f"benchmarks.peers.with_{tool}").ESTIMATORS[name]

    def run(self, tolerance: float, seed: int, paced: bool = False) -> Run:
        problem, began = self.contest.problem(paced), time.perf_counter()
        error = self.estimate(problem, tolerance, seed) - problem.mean
        return Run(tolerance, error, problem.cost, problem.seconds, time.perf_counter() - began)

    def errors(self, seconds: float) -> dict[str, Any]:
        """Many seeds, with tolerances that close in on the one whose true error is the contest's.
        They span an octave, since doublings and levels make steps in the cost."""
        runs: list[Run] = []
        failures, end = 0, time.process_time() + seconds
        for seed in range(MOST_SEEDS):
            if seed >= FEWEST_SEEDS and time.process_time() > end:
                break
            squares = [1.0] * 4 + [(run.error / run.tolerance) ** 2 for run in runs]
            centre = self.contest.error / min(max(math.sqrt(fmean(squares)), 0.2), 2)
            try:
                run = self.run(_around(centre, seed), seed)
            except Exception as error:
                print(f"seed {seed}: {error!r}", file=sys.stderr)
                run = None
            if run and math.isfinite(run.error):
                runs.append(run)
            else:
                failures += 1
        return {"runs": [asdict(run) for run in runs], "failures": failures}

    def times(self, seconds: float, tolerance: float, started: float) -> dict[str, Any]:
        """A few seeds on one core. The start is what a first run takes more than its repetition."""
        self.run(4 * tolerance, 0)
        start = time.time() - started - self.run(4 * tolerance, 0).seconds
        runs, end = [], time.perf_counter() + seconds
        for seed in itertools.count():
            if seed >= FEWEST_TIMED and time.perf_counter() > end:
                break
            runs.append(asdict(self.run(_around(tolerance, seed), seed, paced=True)))
        return {"runs": runs, "start": start}


def _around(centre: float, seed: int) -> float:
    return centre * 2 ** ((0.5 + seed * GOLDEN) % 1 - 0.5)


if __name__ == "__main__":
    contest, entry, stage, out, *numbers = sys.argv[1:]
    if stage == "times" and sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    measure = getattr(Trial(contest, entry), stage)
    Path(out).write_text(json.dumps(measure(*map(float, numbers))))
