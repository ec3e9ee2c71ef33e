"""FLEXI on the cavity's meshes, for `cavity.py`. It runs without a sponge or a probe."""

import re
import resource
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np

from hpcmlmc_solvers.dg.mesh import EAST, NORTH, SOUTH, WEST, Mesh
from hpcmlmc_solvers.dg.runge_kutta import STAGES

SETTINGS = {
    "ProjectName": "cavity",
    "MeshFile": "mesh.h5",
    "outputFormat": 0,
    "useCurveds": "F",
    "IniExactFunc": 1,
    "IniRefState": 1,
    "RefState": "(/1.,0.3,0.,0.,1.8/)",  # slow enough to start against the walls
    "mu0": 1 / 1500,
    "Riemann": "RoeEntropyFix",
    "TimeDiscMethod": "carpenterrk4-5",
    "CFLscale": 0.9,
    "DFLscale": 0.9,
    "tend": 1.0,
    "Analyze_dt": 1.0,
}
# FLEXI's (type, curve, state, periodic pair), and its numbers for a hexahedron's sides, from 0.
CONDITIONS = {
    "inlet": (2, 0, 1, 0),
    "wall": (4, 0, 1, 0),
    "top": (24, 0, 1, 0),
    "outlet": (24, 0, 1, 0),
    "back": (1, 0, 0, 1),
    "front": (1, 0, 0, -1),
}
SIDES = np.array([{SOUTH: 1, EAST: 2, NORTH: 3, WEST: 4}[side] for side in range(4)])


def time_flexi(tree: Path, mesh: Mesh, degree: int) -> float:
    """Nanoseconds per node and stage, from a long run less a short one: set-up does not count."""
    work = STAGES * len(mesh) * (degree + 1) ** 2
    with tempfile.TemporaryDirectory() as directory:
        write_mesh(Path(directory, "mesh.h5"), mesh)
        long, short = (run(tree, directory, degree, n) for n in (2 + round(1.5e7 / work), 2))
    seconds, steps = np.subtract(long, short)
    return 1e9 * seconds / (steps * work)


def run(tree: Path, directory: str, degree: int, steps: int) -> tuple[float, float]:
    """The CPU time and the number of steps."""
    settings = SETTINGS | {"N": degree, "maxIter": steps}
    Path(directory, "cavity.ini").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    command = [tree / "build" / "bin" / "flexi", "cavity.ini"]
    log = subprocess.run(command, cwd=directory, capture_output=True, text=True, check=True)
    done = float(re.findall(r"#Timesteps\s*:\s*(\S+)", log.stdout)[-1])
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before, done


def write_mesh(file: Path, mesh: Mesh) -> None:
    """HOPR's format: one layer of hexahedra. The elements must all be turned the same way."""
    count, names = len(mesh), list(CONDITIONS)
    number = np.arange(count)
    sides = np.zeros(
        (count, 6, 5), np.int32
    )  # type, number, neighbour, its side and flip, boundary
    sides[..., 0], sides[..., 1] = 4, 1 + np.arange(6 * count).reshape(count, 6)
    left, left_side, right, right_side, _ = mesh.faces.T
    flip = np.where(left_side < SOUTH, 1, 2)
    for a, a_side, b, b_side, turn in (
        (left, SIDES[left_side], right, SIDES[right_side], flip),
        (number, 5, number, 0, 1),
    ):
        sides[b, b_side, 1] = -sides[a, a_side, 1]
        sides[a, a_side, 2], sides[a, a_side, 3] = b + 1, 10 * (b_side + 1) + turn
        sides[b, b_side, 2], sides[b, b_side, 3] = a + 1, 10 * (a_side + 1) + turn
    for name, members in mesh.boundaries.items():
        sides[members // 4, SIDES[members % 4], 4] = 1 + names.index(name)
    sides[:, [0, 5], 4] = 1 + names.index("back"), 1 + names.index("front")

    ends = np.array([-1.0, 1.0])
    nodes = np.zeros((count, 2, 4, 3))
    nodes[..., :2], nodes[:, 1, :, 2] = mesh.points(ends, ends).reshape(count, 1, 4, 2), 1
    elements = np.broadcast_arrays(108, 1, 6 * number, 6 * number + 6, 8 * number, 8 * number + 8)
    with h5py.File(file, "w") as out:
        out.attrs["Ngeo"] = np.array([1], np.int32)
        out["BCNames"] = np.array([name.ljust(255) for name in names], "S255")
        out["BCType"] = np.array(list(CONDITIONS.values()), np.int32)
        out["ElemInfo"] = np.column_stack(elements).astype(np.int32)
        out["SideInfo"], out["NodeCoords"] = sides.reshape(-1, 5), nodes.reshape(-1, 3)
