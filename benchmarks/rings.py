"""The rings model against its Bessel series, over the design box.

python benchmarks/rings.py solver [DESIGNS]    the error and the time of each level
python benchmarks/rings.py basis               reduced bases for the box, and for one design
"""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.models.rings import Rings
from rings.box import InBox, draw
from rings.series import DESIGNS, cross_section

SEARCHED, STEEPEST = 100_000, 20


def steepest() -> Array:
    """The designs that are nearest to a sharp resonance, among many."""
    theta = draw("resonances", 0, SEARCHED)["theta"]
    slopes = np.abs(np.log(cross_section(theta + 1e-8) / cross_section(theta)))
    return theta[np.argsort(-slopes)[:STEEPEST]]


def solver(count: str = "200") -> None:
    model, x = Rings(), draw("benchmark", 0, int(count))
    chosen = [np.ones(8), np.full(8, 5.0), *DESIGNS.values()]
    groups = np.vstack([chosen, x["theta"] + x["y"]]), steepest()
    print(
        f"| degree | ms a solve | with gradient | median error | largest of {len(groups[0])} "
        f"| largest at the {STEEPEST} steepest of {SEARCHED} |\n" + "|---" * 6 + "|"
    )
    for level in range(model.levels):
        model.prepare(level)
        errors, times = [], []
        for designs, gradient in zip(groups, ((), ("theta",)), strict=True):
            start = time.process_time()
            found = [model.evaluate(level, {"theta": t, "y": 0 * t}, gradient) for t in designs]
            times.append(1e3 * (time.process_time() - start) / len(designs))
            values = [result.value for result in found] if gradient else found
            errors.append(np.abs(values / cross_section(designs) - 1))
        print(
            f"| {model.degree - model.levels + 1 + level} | {times[0]:.0f} | {times[1]:.0f} "
            f"| {np.median(errors[0]):.1e} | {errors[0].max():.1e} | {errors[1].max():.1e} |"
        )


def basis() -> None:
    design = np.array(DESIGNS["gamma = 1"])
    near = draw("benchmark", 0, 2000, design, design)
    at_design = cross_section(**near)
    for title, box, sizes in (
        ("the whole box", (1.0, 5.0), (48, 64, 80, 96, 112, 160)),
        ("the design for γ = 1", (design, design), (4, 8, 12, 16)),
    ):
        model, start = Rings(), time.process_time()
        InBox(model, *box).reduce()
        print(f"\nFor {title}, built in {time.process_time() - start:.0f} CPU seconds:\n")
        print(
            "| N | µs a sample | with gradient | median error | 99th percentile "
            "| error's deviation at the design, over that of s |\n" + "|---" * 6 + "|"
        )
        x = draw("benchmark", 0, 2000, *box)
        exact = cross_section(**x)
        for size in sizes:
            stamps = [time.process_time()]
            errors = np.abs(model.evaluate_surrogate(size, x, False) / exact - 1)
            stamps.append(time.process_time())
            misses = model.evaluate_surrogate(size, near, False, ("theta",)).value - at_design
            times = 1e6 * np.diff([*stamps, time.process_time()]) / len(exact)
            print(
                f"| {size} | {times[0]:.3g} | {times[1]:.3g} | {np.median(errors):.1e} "
                f"| {np.quantile(errors, 0.99):.1e} | {misses.std() / at_design.std():.1e} |"
            )


if __name__ == "__main__":
    studies = {"solver": solver, "basis": basis}
    name, *arguments = sys.argv[1:] or ["solver"]
    if name not in studies:
        sys.exit(__doc__)
    studies[name](*arguments)
