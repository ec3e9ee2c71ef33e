"""The estimators side by side: model cost and wall time at equal true error, on one core.

The errors and costs come from many seeds, with the slow models' waiting left out. The times come
from a few seeds with it, and need a quiet machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.peers.contests import CONTESTS
from benchmarks.peers.scores import Score

ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
ENVIRONMENT |= {"PYTHONPATH": str(Path(__file__).parents[2]), "PYTHONDONTWRITEBYTECODE": ""}
HEADINGS = ("estimator", "seeds", "error / tolerance", "model cost", "model, s", "own, s")
HEADINGS += ("start, s", "cost / ours", "call / ours", "process / ours")


def measured(folder: Path, contest: str, entry: str, stage: str, *numbers: float) -> Any:
    """What a trial gives, unless the folder has it already."""
    path = folder / f"{contest}.{entry.replace(' ', '.')}.{stage}.json"
    if not path.exists():
        command = [sys.executable, "-m", "benchmarks.peers.trial", contest, entry, stage]
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            subprocess.run(
                [*command, path, *map(str, numbers)],
                cwd=scratch,
                env=os.environ | ENVIRONMENT,
                stdout=subprocess.DEVNULL,
                check=True,
            )
    return json.loads(path.read_text())


def rows(name: str, folder: Path, seconds: float, timed: float) -> Iterator[tuple[str, ...]]:
    contest, ours = CONTESTS[name], None
    for entry in contest.entries:
        trial = measured(folder, name, entry, "errors", seconds)
        score = Score.of(trial["runs"], contest.error)
        model = own = start = float("nan")
        if timed:
            times = measured(folder, name, entry, "times", timed, score.tolerance, time.time())
            (model, own), start = score.seconds(times["runs"]), times["start"]
        totals = score.cost, model + own, model + own + start
        ours = ours or totals
        failures = f" and {trial['failures']} failed" if trial["failures"] else ""
        yield (
            entry,
            f"{len(trial['runs'])}{failures}",
            f"{score.ratio:.2f}",
            f"{score.cost:.3g} ± {score.doubt:.0%}",
            *(f"{part:.2f}" for part in (model, own, start)),
            *(f"{theirs / mine:.2f}" for theirs, mine in zip(totals, ours, strict=True)),
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("contests", nargs="*", help=f"some of {', '.join(CONTESTS)}")
    parser.add_argument("--seconds", type=float, default=30, help="for each entry's errors")
    parser.add_argument("--timed", type=float, default=3, help="for its times; 0 for none")
    parser.add_argument("--keep", type=Path, help="a folder whose measurements are reused")
    options = parser.parse_args()
    for unknown in set(options.contests) - CONTESTS.keys():
        parser.error(f"there is no contest {unknown}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for name in options.contests or CONTESTS:
            print(f"\n{name}, at a true error of {CONTESTS[name].error:g}\n")
            print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|")
            for row in rows(name, folder, options.seconds, options.timed):
                print("|", " | ".join(row), "|", flush=True)


main()
