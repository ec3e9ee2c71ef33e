"""Starting a program on the cores that are set aside for its sample."""

import os
import shutil
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

LAUNCHERS = frozenset({"mpirun", "mpiexec", "srun", "aprun", "ibrun", "jsrun"})
HOST_FILE = "hosts.txt"

_PARENTS_OF_RANKS = ("mpirun", "mpiexec", "orterun", "orted", "prte", "hydra_pmi_proxy")
# Launchers know nothing of each other, so each would pin its ranks to the same first cores. They
# also count fewer slots than there are workers wherever a core has two hardware threads.
_UNPINNED = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "HYDRA_BINDING": "none",
    "I_MPI_PIN": "0",
    "MV2_ENABLE_AFFINITY": "0",
}
_SHAPE_OF_THE_JOB = (
    *("SLURM_NTASKS", "SLURM_NPROCS", "SLURM_NNODES", "SLURM_CPUS_PER_TASK", "SLURM_TRES_PER_TASK"),
    *("SRUN_CPUS_PER_TASK", "SLURM_HOSTFILE", "SLURM_EXPORT_ENV", "SLURM_EXACT", "SLURM_LABELIO"),
    *("OMPI_MCA_rmaps_", "OMPI_MCA_ess_singleton"),
)


def node_names(hosts: Sequence[str]) -> list[str]:
    """Slurm's name for a node need not be its host name."""
    own = socket.gethostname()
    return [os.environ.get("SLURMD_NODENAME", own) if host == own else host for host in hosts]


def default_launcher(hosts: Sequence[str]) -> list[str]:
    """The words that start one rank on each of `hosts`, which `HOST_FILE` lists too."""
    count = str(len(hosts))
    in_slurm, plugin = "SLURMD_NODENAME" in os.environ, os.environ.get("HPCMLMC_MPI")
    # Without the right plugin, srun may quietly start many copies that each think they are alone.
    if in_slurm and (plugin or not shutil.which("mpiexec")):
        # The campaign's own ranks hold every core, and Slurm cannot tell which of them are idle.
        return [
            *("srun", "--overlap", "--whole", "--cpu-bind=none", "--kill-on-bad-exit=1", "--quiet"),
            *(f"--ntasks={count}", "--distribution=arbitrary", f"--nodelist={','.join(hosts)}"),
            *([f"--mpi={plugin}"] if plugin else []),
        ]
    if in_slurm or "PBS_JOBID" in os.environ or set(hosts) != {socket.gethostname()}:
        return ["mpiexec", "-n", count, "-machinefile", HOST_FILE]
    return ["mpirun" if shutil.which("mpirun") else "mpiexec", "-n", count]


def environment_for_launcher(environment: dict[str, str], host_file: Path) -> dict[str, str]:
    kept = {k: v for k, v in environment.items() if not k.startswith(_SHAPE_OF_THE_JOB)}
    # Open MPI would otherwise wait for longer than it is given to end its ranks.
    kept |= _UNPINNED | {"OMPI_MCA_odls_base_sigkill_timeout": "0"}
    kept["SLURM_OVERLAP"] = "1"  # for an srun of the user's, or one behind mpiexec
    # MPICH would give all ranks this node's name and, without the job's shape, start them by ssh.
    if kept.pop("SLURMD_NODENAME", None):
        kept.setdefault("HYDRA_LAUNCHER", "slurm")
    return kept | ({"PBS_NODEFILE": str(host_file)} if "PBS_NODEFILE" in kept else {})


@contextmanager
def unpinned(ranks: int) -> Iterator[None]:
    """Children of this block may use all cores of the launcher that pinned this worker."""
    if sys.platform != "linux":
        yield
        return
    own = os.sched_getaffinity(0)
    # Slurm's own cores may be other jobs' too, so they are a last resort.
    parents = _PARENTS_OF_RANKS + ("slurmstepd",) * (len(own) < ranks)
    with suppress(OSError):
        process = os.getppid()
        while process > 1:
            name, _, rest = Path(f"/proc/{process}/stat").read_text().rpartition(")")
            if name.partition("(")[2].startswith(parents):
                os.sched_setaffinity(0, own | os.sched_getaffinity(process))
                break
            process = int(rest.split()[1])
    try:
        yield
    finally:
        os.sched_setaffinity(0, own)
