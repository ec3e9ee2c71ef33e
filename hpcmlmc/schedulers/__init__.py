"""Slurm and PBS, through their commands. A new scheduler is a subclass and a line here."""

from hpcmlmc.registry import registered
from hpcmlmc.schedulers.scheduler import Scheduler

SCHEDULERS = {
    "slurm": "hpcmlmc.schedulers.slurm:Slurm",
    "pbs": "hpcmlmc.schedulers.pbs:OpenPBS",
    "torque": "hpcmlmc.schedulers.pbs:Torque",
}


def scheduler_named(name: str, timeout: float = 60.0) -> Scheduler:
    return registered(SCHEDULERS, name)(timeout)
