"""The cavity's figures. By default: the time per node and stage, and the gain of a second rank.

Each is timed on the first stretch of a sample, with the sponge and the probe. With --variances it
gives the small case's level variances instead, and the cost of the h, p and hp hierarchies.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import tomllib
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from cavity_flexi import time_flexi
from scipy.stats import norm, qmc

from hpcmlmc_solvers import FlowSolver
from hpcmlmc_solvers.dg.runge_kutta import STAGES
from hpcmlmc_solvers.models.cavity import INTERVAL, PROBE, Cavity, start_flow
from hpcmlmc_solvers.models.cavity_mesh import cavity_mesh

SMALL = Path(__file__).parents[1] / "examples" / "cavity-small.toml"
READINGS = [60, 20, 4, 1]  # of the probe, on each level: about a second's work
Rows = list[dict[str, Any]]


def stretch(solver: FlowSolver, readings: int, clock: Callable[[], float]) -> float:
    """Seconds per time step."""
    start_flow(solver, 1.8, 0.38)
    solver.advance(0.001)  # ranks leave this together
    steps, start = solver.steps, clock()
    solver.record([PROBE], INTERVAL * np.arange(1, readings + 1))
    return (clock() - start) / (solver.steps - steps)


def speeds(flexi: Path | None, repeats: int) -> Rows:
    model, rows = Cavity(), []
    for level, (elements, degree) in enumerate(model.resolutions):
        mesh, solver, ours, peer = cavity_mesh(elements), model.solver(level), [], []
        for _ in range(repeats):
            seconds = stretch(solver, READINGS[level], time.process_time)
            ours.append(1e9 * seconds / (STAGES * len(mesh) * (degree + 1) ** 2))
            peer += [time_flexi(flexi.resolve(), mesh, degree)] if flexi else []
        row = {"elements": len(mesh), "degree": degree, "ns_per_node_stage": np.mean(ours)}
        if flexi:
            row |= {"flexi_ns": np.mean(peer), "speed_up": np.mean(peer) / np.mean(ours)}
        rows.append(row)
    return rows


def on_two_ranks(repeats: int) -> Rows:
    """Wall time on the finest level: the first rank alone, while the other sleeps, then both."""
    from mpi4py import MPI

    world, model, alone, together = MPI.COMM_WORLD, Cavity(), [], []
    lone = model.solver(3) if world.rank == 0 else None
    with closing(model.solver(3, world)) as shared:
        for _ in range(2 * repeats):
            alone += [stretch(lone, 1, time.perf_counter)] if lone else []
            waiting = world.Ibarrier()
            while not waiting.Test():
                time.sleep(0.01)
            together.append(stretch(shared, 1, time.perf_counter))
    if not lone:
        return []
    one, two = 1e3 * np.median(alone), 1e3 * np.median(together)
    return [{"ms_per_step_one_rank": one, "ms_per_step_two_ranks": two, "speed_up": one / two}]


def variances(samples: int) -> Rows:
    """All hierarchies see the same inputs: the midpoints of a Latin hypercube."""
    campaign = tomllib.loads(SMALL.read_text(encoding="utf-8"))
    pressure, delta99 = campaign["inputs"]["pressure"], campaign["inputs"]["delta99"]
    unit = qmc.LatinHypercube(2, scramble=False, seed=0).random(samples)
    pressures = norm.ppf(unit[:, 0], pressure["mean"], pressure["std"])
    deltas = delta99["low"] + (delta99["high"] - delta99["low"]) * unit[:, 1]
    inputs = [{"pressure": p, "delta99": d} for p, d in zip(pressures, deltas, strict=True)]
    solved, rows = {}, []
    for hierarchy in "hp", "h", "p":
        model = Cavity(**campaign["model"]["options"] | {"hierarchy": hierarchy})
        for level, resolution in enumerate(model.resolutions):
            if resolution not in solved:
                model.prepare(level)
                start, values = time.process_time(), [model.evaluate(level, x) for x in inputs]
                solved[resolution] = np.array(values), (time.process_time() - start) / samples
        values, seconds = zip(*map(solved.get, model.resolutions), strict=True)
        variance = np.diff(values, axis=0, prepend=0).var(axis=1) @ model.field.weights
        cost = np.convolve(seconds, [1, 1])[:-1]
        row = {"hierarchy": hierarchy} | {f"variance_{k}": v for k, v in enumerate(variance)}
        row |= {f"seconds_{k}": v for k, v in enumerate(cost)}
        # With the best counts, for a standard error of 1e-4.
        rows.append(row | {"core_hours": np.sqrt(variance * cost).sum() ** 2 / 1e-8 / 3600})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print the tables as one object")
    parser.add_argument("--repeats", type=int, default=2, help="timings of each case")
    parser.add_argument("--flexi", type=Path, help="FLEXI's sources, built for 2D in build/")
    parser.add_argument("--variances", type=int, metavar="SAMPLES", help="30 s for each sample")
    parser.add_argument("--as-rank", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.repeats < 1 or (arguments.variances is not None and arguments.variances < 2):
        parser.error("--repeats must be at least 1, and --variances at least 2")
    if arguments.flexi and not (arguments.flexi / "build" / "bin" / "flexi").is_file():
        parser.error(f"{arguments.flexi} has no build/bin/flexi")

    if arguments.as_rank:
        if rows := on_two_ranks(arguments.repeats):
            print(json.dumps(rows))
        return
    if arguments.variances:
        tables = {"variances": variances(arguments.variances)}
    else:
        tables = {"speed": speeds(arguments.flexi, arguments.repeats)}
        launch = ["mpirun", *["--allow-run-as-root"] * (os.geteuid() == 0), "-n", "2"]
        launch += [sys.executable, "-m", "mpi4py", __file__, "--as-rank"]
        output = subprocess.check_output([*launch, f"--repeats={arguments.repeats}"])
        tables["ranks"] = json.loads(output)
    if arguments.json:
        print(json.dumps(tables, indent=1))
        return
    for rows in tables.values():
        print(*rows[0], sep="  ")
        for row in rows:
            cells = {k: f"{v:.3g}" if isinstance(v, float) else v for k, v in row.items()}
            print(*(f"{value:>{len(key)}}" for key, value in cells.items()), sep="  ")


if __name__ == "__main__":
    main()
