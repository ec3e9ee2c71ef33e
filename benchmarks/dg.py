"""Time per node and Runge-Kutta stage of the DG solver, on the smooth model's hp levels.

The time is that of `Smooth.evaluate`: initial state, time steps, source term and output. With
--flexi, FLEXI runs the same meshes and degrees in turn, with its own manufactured source.
"""

import argparse
import json
import re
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


def time_solver(model: Smooth, level: int, samples: int) -> float:
    """Nanoseconds of CPU time per node and stage, in the quickest batch."""
    solver, rng = model.solver(level), np.random.default_rng(0)
    x = {"amplitude": rng.uniform(0.1, 0.9, samples), "frequency": rng.normal(1, 0.05, samples)}
    best, stop = np.inf, time.process_time() + SECONDS_PER_REPEAT
    while (start := time.process_time()) < stop:
        steps = solver.steps
        values = model.evaluate(level, x)
        seconds = time.process_time() - start
        if not np.isfinite(values).all():
            raise RuntimeError(f"a sample blew up on level {level}")
        best = min(best, seconds / ((solver.steps - steps) * STAGES * solver.points[..., 0].size))
    return 1e9 * best


def time_flexi(tree: Path, elements: int, degree: int) -> float:
    """FLEXI's own figure, in the quickest of several stretches of time steps."""
    cells = round(elements**0.5)
    stretch = 2e4 / (cells * (degree + 1)) ** 3
    mesh = tree / "tutorials" / "convtest" / f"CART_HEX_PERIODIC_{cells:03d}_2D_mesh.h5"
    case = {"N": degree, "MeshFile": mesh, "tend": 6 * stretch, "Analyze_dt": stretch}
    with tempfile.TemporaryDirectory() as directory:
        lines = (f"{key} = {value}\n" for key, value in (FLEXI_SETTINGS | case).items())
        Path(directory, "wave.ini").write_text("".join(lines))
        command = [tree / "build" / "bin" / "flexi", "wave.ini"]
        log = subprocess.run(command, cwd=directory, capture_output=True, text=True, check=True)
    return 1e9 * min(map(float, re.findall(r"PER STAGE/DOF: \[\s*(\S+)", log.stdout)[:6]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print a list, one object a case")
    parser.add_argument("--repeats", type=int, default=2, help="the quickest one counts")
    parser.add_argument("--flexi", type=Path, help="FLEXI's sources, built for 2D in build/")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if arguments.flexi and not (arguments.flexi / "build" / "bin" / "flexi").is_file():
        parser.error(f"{arguments.flexi} has no build/bin/flexi")

    model, ours, flexi = Smooth(), {case: [] for case in CASES}, {case: [] for case in CASES}
    for level, samples in CASES * arguments.repeats:
        ours[level, samples].append(time_solver(model, level, samples))
        if arguments.flexi:
            figure = time_flexi(arguments.flexi.resolve(), *HIERARCHIES["hp"][level])
            flexi[level, samples].append(figure)

    rows = []
    for level, samples in CASES:
        (elements, degree), best = HIERARCHIES["hp"][level], min(ours[level, samples])
        row = {"elements": elements, "degree": degree, "samples": samples}
        row["ns_per_node_stage"] = round(best, 2)
        if arguments.flexi:
            peer = min(flexi[level, samples])
            row |= {"flexi_ns_per_node_stage": round(peer, 1), "speed_up": round(peer / best, 1)}
        rows.append(row)
    if arguments.json:
        print(json.dumps(rows, indent=1))
    else:
        print(*rows[0], sep="  ")
        for row in rows:
            print(*(f"{value:>{len(key)}}" for key, value in row.items()), sep="  ")


if __name__ == "__main__":
    main()
