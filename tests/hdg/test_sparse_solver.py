"""PETSc, real or complex as installed, and its stand-in."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from hpcmlmc_solvers import petsc
from hpcmlmc_solvers.models.heat import Heat
from hpcmlmc_solvers.sparse_solver import SolveError, sparse_solver
from support import mpirun


def chain(diagonal):
    ones = np.ones(len(diagonal) - 1)
    return sparse.diags_array([-ones, diagonal, -ones], offsets=(-1, 0, 1), format="csr")


@pytest.mark.parametrize("library", ["petsc", "scipy"])
@pytest.mark.parametrize("size", [30, 6000])
def test_one_solver_follows_changing_values(library, size):
    rng, solver = np.random.default_rng(0), sparse_solver({}, library)
    end = np.arange(size) == 0
    for imaginary in (0, 1j * end, 2j * end, 1j * rng.random(size), 0):
        matrix = chain(rng.uniform(2, 3, size) + imaginary)
        solver.factor(matrix)
        for exact in (rng.random(size), rng.random(size) + 1j):
            assert np.abs(solver.solve(matrix @ exact) - exact).max() < 1e-12


def test_the_symbolic_factorisation_is_done_once():
    module = petsc.start()
    module.Log.begin()

    def calls():
        events = (module.Log.Event(f"MatCholFctr{phase}") for phase in ("Sym", "Num"))
        return np.array([event.getPerfInfo()["count"] for event in events])

    solver, before = sparse_solver({}), calls()
    for shift in (3.0, 4.0, 5.0):
        solver.factor(chain(np.full(2000, shift + 1j)))
        solver.solve(np.ones(2000))
    assert list(calls() - before) == [1, 3]


@pytest.mark.parametrize("library", ["petsc", "scipy"])
@pytest.mark.parametrize("size", [30, 2000])
def test_a_singular_matrix_fails_and_the_next_one_is_solved(library, size):
    solver = sparse_solver({}, library)
    for diagonal in (np.r_[1, np.full(size - 2, 2.0), 1], np.full(size, np.nan)):
        with pytest.raises(SolveError):
            solver.factor(chain(diagonal))
            solver.solve(np.ones(size))
    solver.factor(matrix := chain(np.full(size, 3.0)))
    assert solver.solve(matrix @ np.ones(size)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"-ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-12}, "cg, jacobi"),
        ({"pc_type": "gamg"}, "gmres, gamg"),
        ({"pc_factor_mat_solver_type": "mumps"}, "preonly, cholesky, mumps"),
        ({"pc_type": "cholesky", "ksp_monitor_cancel": True}, "preonly, cholesky, petsc"),
    ],
)
def test_options_reach_their_own_solver_only(options, method):
    x, chosen, plain = {"y": np.linspace(0.1, 1, 10)}, Heat(petsc=options), Heat()
    assert chosen.evaluate(2, x) == pytest.approx(plain.evaluate(2, x), rel=1e-8)
    assert chosen.remarks()[0].endswith(f"{petsc.description()} with {method}.")
    assert plain.remarks()[0].endswith("with preonly, lu, petsc.")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ksp_type": "cg", "pc_type": "none", "ksp_max_it": 2}, "did not converge: DIVERGED_"),
        ({"ksp_type": "preonly", "pc_type": "jacobi"}, "left a relative residual"),
        ({"ksp_type": "gmress"}, "gmress"),
    ],
)
def test_a_solve_that_does_not_converge_fails(options, message):
    with pytest.raises(SolveError, match=message):
        Heat(petsc=options).evaluate(2, {"y": np.ones(10)})


def test_a_misspelt_option_is_reported():
    model = Heat(petsc={"ksp_typ": "cg", "pc_type": "lu"})
    model.prepare(2)
    assert model.remarks()[0].endswith("it made no use of the option ksp_typ.")


def test_scipy_stands_in_and_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    monkeypatch.setattr(petsc, "start", petsc.start.__wrapped__)
    assert "SciPy" in sparse_solver({}).description()
    assert "options were ignored" in sparse_solver({"ksp_type": "cg"}).description()
    with pytest.raises(ImportError, match="petsc4py"):
        sparse_solver({}, "petsc")


SOLVE = """
import numpy as np
from scipy import sparse
from hpcmlmc_solvers.sparse_solver import sparse_solver
solver = sparse_solver({}, "petsc")
solver.factor(sparse.eye_array(2000, format="csr") * 2)
print(solver.solve(np.ones(2000))[0])
"""


def test_a_local_worker_keeps_its_signals_and_arguments_and_starts_no_daemon():
    script = f"""
import os, signal
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
before = dict(os.environ)
{SOLVE}
os.kill(os.getpid(), signal.SIGTERM)
try:
    os.waitpid(-1, os.WNOHANG)
except ChildProcessError:
    print("alone", dict(os.environ) == before)
"""
    step = {"SLURM_JOBID": "1", "SLURM_NODELIST": "a", "SLURM_STEP_ID": "0", "SLURM_PROCID": "0"}
    command = [sys.executable, "-c", script, "-help", "-log_view"]
    output = subprocess.check_output(command, env=os.environ | step, text=True, timeout=120)
    assert output.split() == ["0.5", "handled", "alone", "True"]


def test_a_process_that_has_solved_can_still_start_an_mpi_program():
    script = f"{SOLVE}\nimport subprocess; subprocess.run({[*mpirun(1), 'true']}, check=True)"
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)


def test_one_rank_solves_without_waiting_for_the_others():
    script = f"""
import time
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    exec({SOLVE!r})
done = MPI.COMM_WORLD.Ibarrier()
while not done.Test():
    time.sleep(0.01)
"""
    command = [*mpirun(2), sys.executable, "-c", script]
    output = subprocess.check_output(command, env=dict(os.environ), text=True, timeout=120)
    assert output.split() == ["0.5"]
