"""Whether an MPI launcher started this process, read from the environment without starting MPI."""

import os
import re
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcmlmc.errors import CampaignError

_SIZE_AND_RANK = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANK_ALONE = ("PALS_RANKID", "ALPS_APP_PE", "PMIX_RANK", "PMI_ID")
_OF_MPIEXEC = {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"}
"""Open MPI's sets the one and MPICH's the other; srun sets neither."""

_OF_THE_LAUNCH = (
    *("PMI_", "PMIX_", "PALS_", "ALPS_APP_", "HYDI_", "MPI_LOCAL", "OMPI_COMM_", "OMPI_APP_"),
    *("OMPI_UNIVERSE", "OMPI_NUM_APP", "OMPI_FIRST_RANKS", "OMPI_FILE_LOCATION", "OMPI_ARGV"),
    *("OMPI_COMMAND", "OMPI_WORLD_", "OMPI_MCA_orte_", "OMPI_MCA_ess", "OMPI_MCA_pmix"),
    *("OMPI_MCA_initial_wdir", "OMPI_MCA_num_procs", "OMPI_MCA_shmem_RUNTIME", "PRTE_LAUNCHED"),
    *("SLURM_STEP", "SLURM_PROCID", "SLURM_LOCALID", "SLURM_GTIDS", "SLURM_SRUN_", "SLURM_PMIX"),
    *("SLURM_TASK_PID", "SLURM_CPU_BIND", "SLURM_MPI_TYPE", "SLURM_DISTRIBUTION", "MV2_COMM_"),
)


def launched() -> tuple[int, int | None] | None:
    """This process's rank and, if the launcher tells it, the number of ranks."""
    environment = os.environ
    if "SLURM_PTY_PORT" in environment and not _OF_MPIEXEC & environment.keys():
        return None  # a shell from `srun --pty`
    for size, rank in _SIZE_AND_RANK:
        if size in environment and rank in environment:
            return int(environment[rank]), int(environment[size])
    return next(((int(environment[key]), None) for key in _RANK_ALONE if key in environment), None)


def is_first_rank() -> bool:
    return not (place := launched()) or place[0] == 0


def host_name() -> str:
    """As the scheduler knows this node."""
    return os.environ.get("SLURMD_NODENAME") or socket.gethostname()


def _restore_node_name() -> None:
    """MPICH's mpiexec gives every rank the first node's name. Its proxy, our parent, has ours."""
    if {"MPI_LOCALNRANKS", "SLURMD_NODENAME"} <= os.environ.keys():
        with suppress(OSError):
            entries = Path(f"/proc/{os.getppid()}/environ").read_bytes()
            for name in re.findall(rb"(?:^|\0)SLURMD_NODENAME=([^\0]+)", entries):
                os.environb[b"SLURMD_NODENAME"] = name


def world() -> Any:
    """The communicator of all ranks, or None if this process is alone."""
    place = launched()
    if place is None or place[1] == 1:
        return None
    _restore_node_name()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise CampaignError(
            f"started by an MPI launcher, but mpi4py cannot be loaded: {error}. "
            "Install it with `pip install mpi4py`; `hpcmlmc doctor` says more."
        ) from None
    size = MPI.COMM_WORLD.size
    if size != (place[1] or size) or (place[0] and size == 1):
        library = " ".join(re.split("[,\n]", MPI.Get_library_version())[0].split())
        raise CampaignError(
            f"the launcher started {place[1] or 'several'} ranks, but MPI sees {size}: they are "
            f"not of the same MPI. mpi4py uses {library}; start with that library's launcher."
        )
    return MPI.COMM_WORLD if size > 1 else None


def environment_outside_launch() -> dict[str, str]:
    """Without the launcher's variables, which would make a child take itself for this rank."""
    return {k: v for k, v in os.environ.items() if not k.startswith(_OF_THE_LAUNCH)}


def environment_for_child() -> dict[str, str]:
    return {**SINGLE_THREADED, **environment_outside_launch()}


SINGLE_THREADED = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""Every core has a worker already. The user's own settings win."""
