"""The smooth benchmark's work and true error against the tolerance, for h, p and hp, and `mlqmc`
against `mlmc` at the paper's tolerance.

Each hierarchy is one campaign, tightened step by step, so the last step costs all. The work is the
time of the samples in each estimate. A tolerance whose forecast exceeds --seconds is not run: its
work is forecast from the last run's variances and costs, and marked.
"""

import argparse
import json
import math
import tempfile
from pathlib import Path

import numpy as np

import hpcmlmc
from hpcmlmc.report.chart import COLOURS, GREY, canvas, legend, styled

EXAMPLE = Path(__file__).parents[1] / "examples" / "smooth.toml"
TOLERANCES = [0.128 / 2**k for k in range(9)]  # down to the paper's 5e-4
WAVENUMBER = 2 * math.pi


def true_error(result: hpcmlmc.Result) -> float:
    grid = result.outputs["value"].grid
    damping = math.exp(-((0.05 * WAVENUMBER) ** 2) / 2)
    exact = 2 + 0.5 * damping * np.sin(WAVENUMBER * (grid.points.sum(axis=1) - 1))
    return math.sqrt(grid.weights @ (result.mean - exact) ** 2)


def forecast(result: hpcmlmc.Result, tolerance: float) -> float:
    effort = sum(math.sqrt(term.variance * term.seconds) for term in result.terms)
    return effort**2 / ((0.95 * tolerance) ** 2 - result.error.bias**2)


def series(
    method: str, hierarchy: str, tolerances: list[float], seconds: float, seed: int = 1
) -> list[dict]:
    rows, result = [], None
    with tempfile.TemporaryDirectory() as folder:
        for tolerance in tolerances:
            row = {"method": method, "hierarchy": hierarchy, "tolerance": tolerance}
            if result and method == "mlmc" and (work := forecast(result, tolerance)) > seconds:
                rows.append(row | {"seconds": work, "error": None})
                continue
            overrides = {"model.options.hierarchy": hierarchy, "method.name": method}
            overrides |= {"method.tolerance": tolerance, "seed": seed}
            result = hpcmlmc.run(EXAMPLE, folder, overrides=overrides, workers=1)
            work = sum(term.samples * term.seconds for term in result.terms)
            row |= {"seconds": work, "error": true_error(result), "converged": result.converged}
            rows.append(row | {"samples": [term.samples for term in result.terms]})
            print(json.dumps(rows[-1]), flush=True)
    return rows


def plot(rows: list[dict], file: Path) -> None:
    with styled():
        figure, first = canvas()
        figure.set_size_inches(8.4, 3.4)
        first.remove()
        work, error = figure.subplots(1, 2)
        names = dict.fromkeys((row["method"], row["hierarchy"]) for row in rows)
        for name, colour in zip(names, COLOURS, strict=False):
            own = [row for row in rows if (row["method"], row["hierarchy"]) == name]
            run = [row for row in own if row["error"] is not None]
            label = name[1] if name[0] == "mlmc" else "hp, mlqmc"
            for axes, part, key, style in (
                (work, own, "seconds", ":"),
                (work, run, "seconds", "o-"),
                (error, run, "error", "o-"),
            ):
                points = ([row[item] for row in part] for item in ("tolerance", key))
                axes.loglog(*points, style, color=colour, label=label if style != ":" else None)
        ends = np.array([TOLERANCES[0], TOLERANCES[-1]])
        work.plot(ends, 1e-4 / ends**2, "--", color=GREY, label="ε⁻²")
        error.plot(ends, ends, "--", color=GREY, label="ε")
        work.set(xlabel="tolerance ε", ylabel="CPU seconds (dotted: forecast)", ylim=(0.05, None))
        error.set(xlabel="tolerance ε", ylabel="true error of the mean field")
        legend(work, 5)
        legend(error, 5)
        figure.savefig(file, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=150, help="the most for a hierarchy")
    parser.add_argument("--plot", type=Path, help="a picture's file")
    parser.add_argument("--seeds", type=int, help="only mlqmc at 5e-4, with so many seeds")
    arguments = parser.parse_args()
    if arguments.seeds:
        for seed in range(1, arguments.seeds + 1):
            series("mlqmc", "hp", TOLERANCES[-1:], math.inf, seed)
        return
    rows = series("mlqmc", "hp", TOLERANCES, math.inf)
    for hierarchy in "hp", "h", "p":
        rows += series("mlmc", hierarchy, TOLERANCES, arguments.seconds)
    for row in rows:
        if row["error"] is None:
            print(json.dumps(row))
    if arguments.plot:
        plot(rows, arguments.plot)


if __name__ == "__main__":
    main()
