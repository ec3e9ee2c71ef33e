"""The import rules of docs/architecture.md."""

import ast
import subprocess
import sys

import pytest

import hpcmlmc
from core.campaigns import files, run
from support import EXAMPLES, ROOT


def imports(folder):
    """(file, module, name) of every import, also of those inside functions."""
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from ((file, alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((file, node.module or "", alias.name) for alias in node.names)


def modules_after(code):
    report = "import sys; print('\\n', *sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stderr.splitlines()[-1].split())


def test_the_framework_does_not_import_the_solvers():
    assert [found for found in imports("hpcmlmc") if found[1].startswith("hpcmlmc_solvers")] == []


def test_the_solvers_use_only_the_public_api():
    used = {(m, name) for _, m, name in imports("solvers") if m.split(".")[0] == "hpcmlmc"}
    type_aliases = {"Array", "Product"}
    assert used and {name or module for module, name in used} - type_aliases <= {
        "hpcmlmc",
        *hpcmlmc.__all__,
    }


def test_methods_know_no_mpi_file_or_clock():
    barred = {"mpi4py", "h5py", "time", "datetime", "os", "pathlib", "subprocess"}
    barred |= {"hpcmlmc.store", "hpcmlmc.executors", "hpcmlmc.queueing"}
    for file, module, _ in imports("hpcmlmc/methods"):
        assert not any(f"{module}.".startswith(f"{name}.") for name in barred), (file, module)


def test_describing_the_examples_starts_no_mpi_petsc_or_compiler():
    campaigns = [str(file) for file in EXAMPLES.glob("*.toml")]
    assert campaigns
    modules = modules_after(f"""
from pathlib import Path
import hpcmlmc.controller
from hpcmlmc.campaign import Campaign
from hpcmlmc.directory import source_of
from hpcmlmc.methods import load_method
for file in {campaigns}:
    load_method(Campaign(source_of(Path(file), {{}})), print)
""")
    assert "hpcmlmc_solvers" in modules and not modules & {"mpi4py.MPI", "petsc4py.PETSc", "numba"}


@pytest.mark.parametrize("command", ["--help", "status"])
def test_the_quick_commands_import_no_numpy(tmp_path, command):
    words = [command, str(run(files(tmp_path)).directory)]
    modules = modules_after(f"""
from hpcmlmc.cli import main
try:
    assert main({words}) == 0
except SystemExit as end:
    assert end.code == 0
""")
    assert "hpcmlmc.cli" in modules and "numpy" not in modules


def test_every_public_name_loads():
    assert all(callable(getattr(hpcmlmc, name)) for name in hpcmlmc.__all__)
