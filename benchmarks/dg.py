"""Time per node and Runge-Kutta stage of the DG solver, on the smooth model's hp levels.

The time is that of `Smooth.evaluate`: initial state, time steps, source term and output. With
--flexi, FLEXI runs the same meshes and degrees in turn, with its own manufactured source.
`ns_per_node_stage` is the quickest batch; `speed_up` compares the means, so that a noisy machine
treats both alike.
"""

import argparse
import json
import re
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from hpcmlmc_solvers.dg.runge_kutta import STAGES
from hpcmlmc_solvers.models.smooth import HIERARCHIES, Smooth

CASES = [(0, 128), (1, 16), (2, 4), (3, 2), (3, 1)]  # level, samples
SECONDS_PER_REPEAT = 1.5  # a quick batch runs again and again for this long

FLEXI_SETTINGS = {
    "ProjectName": "wave",
    "outputFormat": 0,
    "useCurveds": "F",
    "IniExactFunc": 4,
    "IniRefState": 1,
    "RefState": "(/1.,1.,1.,0.,1./)",
    "AdvVel": "(/0.3,0.3,0./)",
    "mu0": 1e-3,
    "Riemann": "RoeEntropyFix",
    "TimeDiscMethod": "carpenterrk4-5",
    "CFLscale": 0.9,
    "DFLscale": 0.9,
}


def time_solver(model: Smooth, level: int, samples: int) -> list[float]:
    """Nanoseconds of CPU time per node and stage, for each run of a batch."""
    solver, rng = model.solver(level), np.random.default_rng(0)
    x = {"amplitude": rng.uniform(0.1, 0.9, samples), "frequency": rng.normal(1, 0.05, samples)}
    figures, stop = [], time.process_time() + SECONDS_PER_REPEAT
    while (start := time.process_time()) < stop:
        steps = solver.steps
        values = model.evaluate(level, x)
        seconds = time.process_time() - start
        if not np.isfinite(values).all():
            raise RuntimeError(f"a sample blew up on level {level}")
        work = (solver.steps - steps) * STAGES * solver.points[..., 0].size
        figures.append(1e9 * seconds / work)
    return figures


def time_flexi(tree: Path, elements: int, degree: int) -> float:
    """The same for FLEXI, from a long run less a short one: its set-up does not count."""
    end = 3e5 / (elements**0.5 * (degree + 1)) ** 3
    long, short = (run_flexi(tree, elements, degree, end * part) for part in (1, 0.05))
    seconds, steps = np.subtract(long, short)
    return 1e9 * seconds / (steps * STAGES * elements * (degree + 1) ** 2)


def run_flexi(tree: Path, elements: int, degree: int, end: float) -> tuple[float, float]:
    """The CPU time and the number of steps."""
    mesh = tree / f"tutorials/convtest/CART_HEX_PERIODIC_{elements**0.5:03.0f}_2D_mesh.h5"
    case = {"N": degree, "MeshFile": mesh, "tend": end, "Analyze_dt": end}
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    with tempfile.TemporaryDirectory() as directory:
        lines = (f"{key} = {value}\n" for key, value in (FLEXI_SETTINGS | case).items())
        Path(directory, "wave.ini").write_text("".join(lines))
        command = [tree / "build" / "bin" / "flexi", "wave.ini"]
        log = subprocess.run(command, cwd=directory, capture_output=True, text=True, check=True)
    steps = float(re.findall(r"#Timesteps\s*:\s*(\S+)", log.stdout)[-1])
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before, steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print a list, one object a case")
    parser.add_argument("--repeats", type=int, default=2, help="rounds through the cases")
    parser.add_argument("--flexi", type=Path, help="FLEXI's sources, built for 2D in build/")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if arguments.flexi and not (arguments.flexi / "build" / "bin" / "flexi").is_file():
        parser.error(f"{arguments.flexi} has no build/bin/flexi")

    model, ours, flexi = Smooth(), {case: [] for case in CASES}, {case: [] for case in CASES}
    for level, samples in CASES * arguments.repeats:
        ours[level, samples] += time_solver(model, level, samples)
        if arguments.flexi:
            figure = time_flexi(arguments.flexi.resolve(), *HIERARCHIES["hp"][level])
            flexi[level, samples].append(figure)

    rows = []
    for level, samples in CASES:
        (elements, degree), best = HIERARCHIES["hp"][level], min(ours[level, samples])
        row = {"elements": elements, "degree": degree, "samples": samples}
        row["ns_per_node_stage"] = round(best, 2)
        if arguments.flexi:
            mean, peer = np.mean(ours[level, samples]), np.mean(flexi[level, samples])
            row |= {"mean_ns": round(mean, 1), "flexi_mean_ns": round(peer, 1)}
            row["speed_up"] = round(peer / mean, 1)
        rows.append(row)
    if arguments.json:
        print(json.dumps(rows, indent=1))
    else:
        print(*rows[0], sep="  ")
        for row in rows:
            print(*(f"{value:>{len(key)}}" for key, value in row.items()), sep="  ")


if __name__ == "__main__":
    main()
