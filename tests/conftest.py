import ctypes
import os
from itertools import takewhile

import pytest
from hypothesis import settings

from hpcmlmc.executors.launcher import SINGLE_THREADED
from private_slurm import running_slurm, why_unavailable

os.environ.update(SINGLE_THREADED)
os.environ.update(
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    # Test traffic stays on this machine.
    OMPI_MCA_btl="self,tcp",
    OMPI_MCA_btl_tcp_if_include="lo",
    OMPI_MCA_oob_tcp_if_include="lo",
    OMPI_MCA_pml="ob1",
    HYDRA_IFACE="lo",
    UCX_NET_DEVICES="lo",
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _no_default_site(tmp_path_factory):
    """The developer's own default site must not send test campaigns to a real queue."""
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))


@pytest.fixture(autouse=True)
def _no_variables_of_an_earlier_mpi_init():
    """They are set behind `os.environ`'s back, and make every later `mpirun` fail."""
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(ctypes.CDLL(None), "environ")
    for name in [entry.partition(b"=")[0] for entry in takewhile(bool, entries)]:
        if name not in os.environb:
            os.unsetenv(name)


@pytest.fixture(scope="session")
def _slurm_daemons():
    if reason := why_unavailable():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with running_slurm() as running:
        yield running


@pytest.fixture
def slurm(_slurm_daemons):
    """A real Slurm with an empty queue: three nodes of four cores, and jobs of up to an hour."""
    yield _slurm_daemons
    _slurm_daemons.clear()
