"""Starting PETSc inside a worker, and giving it options. Importing this module starts nothing."""

import ctypes
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from itertools import count, takewhile
from typing import Any

import numpy as np

Options = Mapping[str, str | bool | int | float]
"""PETSc's command-line options, with or without the leading dash."""

# What tells MPI_Init that it is one rank of a job.
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "SLURM_", "OMPI_")
# Open MPI then starts no daemon, opens no socket, and shares no directory with other workers.
_ALONE = {
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_orte_create_session_dirs": "0",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self",
}
_prefixes = (f"hpcmlmc{number}_" for number in count())


@cache
def start() -> Any:
    """The module `petsc4py.PETSc`, ready for work on COMM_SELF, or None if it is not installed.

    It waits for no other rank, reads no command line and leaves signals to the worker.
    """
    try:
        import petsc4py

        # Newer versions list unused options at exit, our defaults too; `unused` names the user's.
        arguments = ["hpcmlmc", "-no_signal_handler", "-skip_petscrc", "-options_left", "0"]
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi is not None and mpi.Is_initialized():
            petsc4py.init(arguments, comm=mpi.COMM_SELF)
        else:
            with _outside_any_job():
                petsc4py.init(arguments)
        from petsc4py import PETSc
    except ImportError:
        return None
    return PETSc


def is_complex() -> bool:
    return np.issubdtype(start().ScalarType, np.complexfloating)


def description() -> str:
    """Such as "PETSc 3.18.5 (real)"."""
    version = ".".join(map(str, start().Sys.getVersion()))
    return f"PETSc {version} ({'complex' if is_complex() else 'real'})"


def without_dashes(options: Options) -> dict[str, str | bool | int | float]:
    """The options by their bare names; a name that PETSc could not read is a ValueError."""
    for name in options:
        if not name.lstrip("-").isidentifier():
            raise ValueError(f"petsc: {name!r} is not the name of an option, such as ksp_type")
    return {name.lstrip("-"): value for name, value in options.items()}


def krylov_solver(matrix: Any, options: Options) -> Any:
    """A KSP for `matrix`. Its options, which the matrix shares, affect no other solver."""
    petsc, prefix = start(), _prefix_holding(tuple(without_dashes(options).items()))
    matrix.setOptionsPrefix(prefix)
    solver = petsc.KSP().create(petsc.COMM_SELF)
    solver.setOptionsPrefix(prefix)
    solver.setOperators(matrix)
    solver.setFromOptions()
    return solver


def unused(solver: Any, options: Options) -> list[str]:
    """The options that PETSc has never looked at: misspelt, or meant for another method."""
    # petsc4py 3.18 does not wrap this function.
    was_used = getattr(ctypes.CDLL(start().__file__), "PetscOptionsUsed", None)
    if was_used is None:
        return []
    names = []
    for name in without_dashes(options):
        answer = ctypes.c_int(0)
        was_used(None, (solver.getOptionsPrefix() + name).encode(), ctypes.byref(answer))
        names += [] if answer.value else [name]
    return names


@cache
def _prefix_holding(options: tuple[tuple[str, Any], ...]) -> str:
    """Equal options share a prefix, because PETSc's database may have room for only 512."""
    prefix = next(_prefixes)
    for name, value in options:
        start().Options(prefix)[name] = value
    return prefix


@contextmanager
def _outside_any_job() -> Iterator[None]:
    """A local worker inside an allocation inherits a launcher's variables, but is no rank.

    MPI_Init sets variables too, unseen by `os.environ`. An `mpirun` that inherited them would fail.
    """
    before = dict(os.environ)
    for name in before:
        if name.startswith(_LAUNCHER_PREFIXES):
            del os.environ[name]
    os.environ.update(_ALONE)
    try:
        yield
    finally:
        for name in _ALONE:
            del os.environ[name]
        entries: Any = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
        for entry in list(takewhile(bool, entries)):
            if (name := os.fsdecode(entry).partition("=")[0]) not in before:
                os.unsetenv(name)
        os.environ.update(before)
