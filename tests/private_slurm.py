"""A real Slurm of three nodes on loopback, with its own ports, key and state."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hpcmlmc.processes import Tethered
from support import wait_until

NODES = ("n1", "n2", "n3")
CORES_PER_NODE = 4
SEARCH_PATH = f"{os.environ['PATH']}:/usr/sbin"


def why_unavailable():
    needed = ("slurmctld", "slurmd", "munged", "sbatch")
    if missing := [name for name in needed if not shutil.which(name, path=SEARCH_PATH)]:
        return f"Slurm is not installed: no {', '.join(missing)}"
    return "only root can start Slurm's daemons" if os.geteuid() else None


class Slurm:
    def __init__(self, folder):
        self.folder = folder

    def call(self, *command):
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    def jobs(self, states="PENDING,RUNNING,COMPLETING,CONFIGURING"):
        return self.call("squeue", "-h", "-t", states, "-o", "%i").split()

    def clear(self):
        if jobs := self.jobs():
            subprocess.run(["scancel", *jobs], check=False)
            wait_until(lambda: not self.jobs())


@contextmanager
def running_slurm():
    # Not pytest's folder: munge wants a short path that everyone may search.
    with tempfile.TemporaryDirectory(prefix="slurm-") as name, ExitStack() as stack:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "key").write_bytes(os.urandom(128))
        (folder / "key").chmod(0o600)
        (folder / "slurm.conf").write_text(_configuration(folder))
        os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
        stack.callback(os.environ.pop, "SLURM_CONF")

        def daemon(program, *arguments):
            log = stack.enter_context((folder / "daemons.log").open("a"))
            command = [shutil.which(program, path=SEARCH_PATH), *arguments]
            stack.callback(Tethered(command, stdout=log, stderr=log).end)

        files = {"key-file": "key", "socket": "munge", "pid-file": "munge.pid", "seed-file": "seed"}
        daemon("munged", "-F", "--force", *(f"--{k}={folder / v}" for k, v in files.items()))
        wait_until((folder / "munge").exists)
        daemon("slurmctld", "-D", "-c")
        for node in NODES:
            (folder / node / "tmp").mkdir(parents=True)
            daemon("slurmd", "-D", "-N", node)
        idle = ["sinfo", "-h", "-t", "idle", "-o", "%D"]
        wait_until(lambda: subprocess.run(idle, capture_output=True).stdout.strip() == b"3")
        slurm = Slurm(folder)
        stack.callback(slurm.clear)
        yield slurm


def _free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in sockets]


def _configuration(folder):
    host = socket.gethostname().partition(".")[0]
    controller, *ports = _free_ports(1 + len(NODES))
    nodes = "\n".join(
        f"NodeName={node} NodeHostname={host} NodeAddr=127.0.0.1 Port={port} "
        f"CPUs={CORES_PER_NODE} RealMemory=4000"
        for node, port in zip(NODES, ports, strict=True)
    )
    return f"""
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/%n
TmpFS={folder}/%n/tmp
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=5
{nodes}
PartitionName=debug Nodes=ALL Default=YES MaxTime=60 State=UP
"""
