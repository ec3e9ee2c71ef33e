"""`job`: what a job script runs on every rank."""

from argparse import Namespace

from hpcmlmc.cli.displays import Log
from hpcmlmc.executors.roles import on_first_rank
from hpcmlmc.queueing.job import recorded_job, work_as


def execute(arguments: Namespace) -> int:
    job = recorded_job(arguments.directory, arguments.name)
    return on_first_rank(lambda team: work_as(job, arguments.directory, team, Log()), int)
