"""MPI and PETSc, tried in child processes, since a bad install crashes or hangs."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec

from hpcmlmc.doctor import Finding
from hpcmlmc.executors.launcher import environment_for_child
from hpcmlmc.processes import Tethered, how_it_ended

PATIENCE = 90
BUILD_MPI4PY = (
    "load the site's MPI, then: "
    "pip install --force-reinstall --no-cache-dir --no-binary mpi4py mpi4py"
)
BUILD_PETSC4PY = (
    "set PETSC_DIR to a PETSc of the same MPI, and install the petsc4py of its minor version: "
    "scripts/setup-petsc.sh does so"
)
_LIBRARY = """
import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
print(MPI.Get_library_version().replace(chr(0), "").splitlines()[0].split(",")[0])
"""
_WORLD = "from mpi4py import MPI; print(f'world={MPI.COMM_WORLD.allreduce(1)};')"
_PETSC = """
import os, re
from mpi4py import MPI
from petsc4py import PETSc
if os.path.exists("/proc/self/maps"):
    maps = open("/proc/self/maps").read()
    loaded = set(re.findall(r"/\\S*/libmpi(?:ch)?(?:-\\w+)?\\.so\\S*", maps))
    if len(loaded) > 1:
        raise SystemExit("two MPI libraries are loaded: " + " and ".join(sorted(loaded)))
matrix = PETSc.Mat().createAIJ((1, 1), csr=([0, 1], [0], [4.0]), comm=PETSc.COMM_SELF)
solution, right = matrix.createVecs()
right.set(2.0)
solver = PETSc.KSP().create(PETSc.COMM_SELF)
solver.setOperators(matrix)
solver.solve(right, solution)
if abs(solution[0] - 0.5) > 1e-6:
    raise SystemExit("a solve gave a wrong answer")
kind = "complex" if PETSc.ScalarType().dtype.kind == "c" else "real"
print(".".join(map(str, PETSc.Sys.getVersion())) + ", " + kind)
"""


def mpi_findings(needed: bool, may_launch: bool) -> Iterator[Finding]:
    """Ranks are started only if `may_launch`: login nodes often forbid it."""
    if not find_spec("mpi4py"):
        text = "mpi4py is not installed; local workers need none, but mpirun and jobs do"
        yield Finding("FAULT" if needed else "note", "MPI", text, "pip install mpi4py")
        return
    worked, library = _output([sys.executable, "-c", _LIBRARY])
    if not worked:
        yield Finding("FAULT" if needed else "note", "MPI", f"mpi4py: {library}", BUILD_MPI4PY)
        return
    yield Finding("ok", "MPI", f"mpi4py uses {' '.join(library.split())}")
    launcher = shutil.which("mpirun") or shutil.which("mpiexec")
    if not launcher:
        yield Finding("note", "launcher", "no mpirun or mpiexec", "load or install that MPI")
        return
    is_open = bool(re.search("Open ?(MPI|RTE)", _output([launcher, "--version"], whole=True)[1]))
    remedy = f"put the launcher of {library} first on PATH; or {BUILD_MPI4PY}"
    if is_open != ("Open MPI" in library):
        yield Finding("FAULT", "launcher", f"{launcher} is of another MPI than mpi4py's", remedy)
    elif may_launch:
        crowded = ["--oversubscribe", "--allow-run-as-root"] if is_open else []
        _, said = _output([launcher, *crowded, "-n", "2", sys.executable, "-c", _WORLD], whole=True)
        if said.count("world=2;") == 2:
            yield Finding("ok", "launcher", f"{launcher} starts two ranks that see each other")
        else:
            text = f"two ranks of {launcher} do not see each other: {said.strip()[-300:]}"
            yield Finding("FAULT", "launcher", text, remedy)
    else:
        yield Finding("ok", "launcher", f"{launcher} is of the same MPI")
    if is_open and os.geteuid() == 0 and "OMPI_ALLOW_RUN_AS_ROOT" not in os.environ:
        remedy = "export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1"
        yield Finding("note", "launcher", "Open MPI's mpirun refuses to run as root", remedy)


def petsc_findings() -> Iterator[Finding]:
    if not find_spec("petsc4py"):
        yield Finding("note", "PETSc", "petsc4py is not installed; SciPy stands in", BUILD_PETSC4PY)
        return
    worked, said = _output([sys.executable, "-c", _PETSC])
    yield (
        Finding("ok", "PETSc", said) if worked else Finding("FAULT", "PETSc", said, BUILD_PETSC4PY)
    )


def _output(command: list[str], whole: bool = False) -> tuple[bool, str]:
    """Whether it succeeded, and what it printed: all, or the line that matters."""
    child = Tethered(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        env=environment_for_child(),
    )
    try:
        out, err = child.process.communicate(timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        return False, f"no answer in {PATIENCE} s"
    finally:
        child.end()
    status = child.process.returncode
    lines = (err if status else out).strip().splitlines() or [f"it {how_it_ended(status)}"]
    return not status, out + err if whole else lines[-1]
