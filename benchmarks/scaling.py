"""Whether time and memory grow faster than the work, at ten times the usual size.

Each campaign is run as a user would, with a model that costs next to nothing, so that all that is
measured is the framework. The start-up, which the same commands take on a tiny campaign, is taken
off before the two sizes are compared: it would hide any growth.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

MODELS = """
import numpy as np
import hpcmlmc

def trivial(level, x):
    return x["u"] * (1 + 0.5**level)

class Profile(hpcmlmc.Model):
    levels, batched = 3, True

    def __init__(self, points: int):
        self.field = hpcmlmc.Grid(np.linspace(0, 1, points), np.full(points, 1 / points))

    def evaluate(self, level, x):
        return trivial(level, x)[:, None] * self.field.points[:, 0]
"""
CAMPAIGN = """
model = { use = "models.py:trivial", batched = true, levels = 3 }
inputs.u = { distribution = "uniform", low = 0, high = 1 }
method = { name = "mlmc", tolerance = 1 }
"""
# No method takes so many rounds of itself on a model that is this cheap.
STEPWISE = """
from hpcmlmc.methods.mlmc import Multilevel
from hpcmlmc.sampling.terms import Request

class Stepwise(Multilevel):
    rounds: int

    def next_requests(self, session, terms, assessments, schedule):
        return [Request(t.term, t.count + 100) for t in terms if t.count < 100 * self.rounds]
"""
COMMAND = """
from hpcmlmc import cli, methods
methods.METHODS["stepwise"] = "stepwise:Stepwise"
raise SystemExit(cli.main())
"""


@dataclass(frozen=True)
class Axis:
    tiny: int
    usual: int
    settings: Callable[[int], list[str]]


AXES = {
    "samples": Axis(100, 10**6, lambda n: [f"method.warmup={n}"]),
    "field": Axis(
        10,
        10**5,
        lambda n: ["method.warmup=50", f'model={{use="models.py:Profile", options.points={n}}}'],
    ),
    "levels": Axis(1, 6, lambda n: [f"model.levels={n}", f"method.warmup={[2**19] * n}"]),
    "rounds": Axis(
        1, 30, lambda n: ["method.name=stepwise", f"method.rounds={n}", "method.warmup=100"]
    ),
}


def usage(folder: Path, *arguments: str) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of one command."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", COMMAND, *arguments]
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
        _, process.returncode, used = os.wait4(process.pid, 0)
        log.seek(0)
        assert process.returncode == 0, f"{arguments} failed:\n{log.read()}"
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def campaign(settings: list[str]) -> dict[str, tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in {
            "models.py": MODELS,
            "stepwise.py": STEPWISE,
            "c.toml": CAMPAIGN,
        }.items():
            (folder / file).write_text(text)
        overrides = [f"--set={setting}" for setting in settings]
        return {
            "run": usage(folder, "run", "c.toml", "--workers=0", *overrides),
            "resume": usage(folder, "resume", "c.out", "--workers=0"),
            "status": usage(folder, "status", "c.out"),
            "report": usage(folder, "report", "c.out"),
        }


def least(settings: list[str], repeats: int) -> dict[str, list[float]]:
    runs = [campaign(settings) for _ in range(repeats)]
    return {key: [min(run[key][k] for run in runs) for k in (0, 1)] for key in runs[0]}


def growth(tiny: float, usual: float, large: float, noise: float) -> str:
    """Too small an excess over the start-up counts as the noise."""
    factor = (large - tiny) / max(usual - tiny, noise)
    return f"{usual:.3g} → {large:.3g} | " + (f"{factor:.1f}" if factor > 1 else "none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("axes", nargs="*", help=f"some of {', '.join(AXES)}")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for unknown in set(options.axes) - AXES.keys():
        parser.error(f"there is no axis {unknown}")
    print("| ten times the | command | CPU s | growth | peak MB | growth |\n" + "|---" * 6 + "|")
    for name in options.axes or AXES:
        axis = AXES[name]
        sizes = axis.tiny, axis.usual, 10 * axis.usual
        figures = [least(axis.settings(size), options.repeats) for size in sizes]
        for command in figures[0]:
            seconds, megabytes = zip(*(own[command] for own in figures), strict=True)
            cells = growth(*seconds, noise=0.1), growth(*megabytes, noise=5)
            print(
                f"| {name}, from {axis.usual:,} | `{command}` | {' | '.join(cells)} |", flush=True
            )


if __name__ == "__main__":
    main()
