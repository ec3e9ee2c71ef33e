"""Slurm. It needs no accounting database: only sbatch, squeue and scancel."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from hpcmlmc.schedulers.scheduler import (
    JobId,
    Listing,
    NoAnswer,
    Refused,
    Scheduler,
    State,
    TryLater,
    Wishes,
    clock,
    clock_seconds,
    complaint,
)

_ENDED: dict[str, State] = {
    "COMPLETED": "completed",
    "TIMEOUT": "timeout",
    **dict.fromkeys(("FAILED", "OUT_OF_MEMORY", "BOOT_FAIL", "DEADLINE"), "failed"),
    **dict.fromkeys(("CANCELLED", "PREEMPTED", "NODE_FAIL"), "cancelled"),
}
_ALLOCATED = ("RUNNING", "COMPLETING", "CONFIGURING", "SIGNALING", "STAGE_OUT", "RESIZING")
_HOPELESS = re.compile(
    "Partition(Node|Time)Limit|PartitionConfig|BadConstraints|DependencyNeverSatisfied"
    "|Invalid(Account|QOS)|(Account|QOS)NotAllowed|(QOS|Assoc)Max.*Per(Job|Node)|QOSMin"
    "|JobHoldMaxRequeue|launch.failed.requeued.held"
)
_PASSING = re.compile(
    "SubmitJob|MaxSubmit|temporarily unable|Resource temporarily unavailable", re.IGNORECASE
)
_UNSURE = re.compile(
    "timed out|Unable to contact|Zero Bytes|Transport endpoint|Connection (re|ti)"
    "|Unexpected message|in standby mode|Communication .*failure",
    re.IGNORECASE,
)
_SHORT_OPTIONS = {
    "J": "job-name",
    "n": "ntasks",
    "N": "nodes",
    "t": "time",
    "o": "output",
    "p": "partition",
    "A": "account",
    "q": "qos",
    "c": "cpus-per-task",
}
_OF_THE_USER = (
    *("SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS", "SLURM_ACCOUNT", "SLURM_QOS", "SLURM_PARTITION"),
)
_OVERRIDING = (
    *("SQUEUE_", "SCANCEL_", "SLURMD_", "SRUN_", "SBATCH_JOB_NAME", "SBATCH_OUTPUT"),
    *("SBATCH_ERROR", "SBATCH_WAIT", "SBATCH_TIMELIMIT", "SBATCH_ARRAY_INX"),
)


class Slurm(Scheduler):
    commands = ("sbatch", "squeue", "scancel")
    template = "slurm.sh"
    job_variable = "SLURM_JOB_ID"

    def directives(self, wishes: Wishes) -> list[str]:
        shape = wishes.shape
        # Slurm expands % in this path, and has no way to quote a quote. The script redirects its
        # own output in any case.
        simple = re.fullmatch(r"[\w ./+,@=~:-]+", str(wishes.log))
        options = {
            "job-name": wishes.name,
            "nodes": shape.nodes,
            "ntasks": shape.ranks,
            "cpus-per-task": wishes.cores_per_rank if wishes.cores_per_rank > 1 else None,
            "time": clock(shape.walltime),
            "mem": wishes.megabytes_per_node and f"{wishes.megabytes_per_node}M",
            "partition": wishes.partition,
            "account": wishes.account,
            "qos": wishes.qos,
            "output": f'"{wishes.log}"' if simple else "/dev/null",
            "open-mode": "append",
        }
        exclusive = ["--exclusive"] if wishes.whole_nodes else []
        return [f"--{key}={value}" for key, value in options.items() if value] + exclusive

    def option(self, directive: str) -> str:
        name = re.split(r"[=\s]", directive.strip())[0]
        if re.match("-[A-Za-z]", name):
            return _SHORT_OPTIONS.get(name[1], name[1])
        return name.lstrip("-")

    def submit(self, script: Path) -> JobId:
        done = self.call("sbatch", "--parsable", script.name, folder=script.parent)
        # A site's banner may come before or after, and a wrapper may drop --parsable.
        sentence = re.findall(r"Submitted batch job (\d+)(?: on cluster (\S+))?", done.stdout)
        bare = re.findall(r"^(\d+)(?:;(\S+))?[ \t]*$", done.stdout, re.MULTILINE)
        if sentence or (bare and not done.returncode):
            number, cluster = (sentence or bare)[-1]
            return JobId(number, cluster or None)
        if _PASSING.search(done.stderr):
            raise TryLater(complaint(done))
        if done.returncode <= 0 or _UNSURE.search(done.stderr):
            raise NoAnswer(complaint(done))
        raise Refused(complaint(done))

    def listings(
        self, known: Sequence[JobId], search: bool, directives: Sequence[str] = ()
    ) -> list[Listing]:
        # By user, not by id: squeue fails for a single id that it has forgotten.
        named = re.findall(r"(?:--clusters?[= ]|-M ?)([\w,.-]+)", "\n".join(directives))
        clusters = {job.cluster for job in known} or set(",".join(named).split(","))
        return [listing for cluster in clusters for listing in self._listings_on(cluster or None)]

    def cancel(self, jobs: Sequence[JobId]) -> None:
        for job in jobs:
            self._call_on(job.cluster, "scancel", job.number)

    def is_inherited(self, variable: str) -> bool:
        of_a_job = variable.startswith("SLURM_") and not variable.startswith(_OF_THE_USER)
        return of_a_job or variable.startswith(_OVERRIDING)

    def _listings_on(self, cluster: str | None) -> list[Listing]:
        query = ("--noheader", "--all", "--states=all", f"--user={os.getuid()}")
        listings = []
        for line in self._call_on(
            cluster, "squeue", *query, "--format=%i|%T|%M|%r|%j"
        ).splitlines():
            if re.match(r"\s*\d\S*\|[A-Z_]+\|.*\|.*\|", line):
                number, state, elapsed, reason, name = line.strip().split("|", 4)
                ours = _ENDED.get(state, "running" if state in _ALLOCATED else "pending")
                hopeless = ours == "pending" and bool(_HOPELESS.search(reason))
                reason = "" if reason == "None" else reason
                job = JobId(number, cluster)
                listings.append(Listing(job, name, ours, reason, clock_seconds(elapsed), hopeless))
        return listings

    def _call_on(self, cluster: str | None, command: str, *arguments: str) -> str:
        done = self.call(command, *([f"--clusters={cluster}"] if cluster else []), *arguments)
        if cluster and done.returncode and re.search("database|slurmdbd|accounting", done.stderr):
            done = self.call(command, *arguments)  # without a database, there is only one cluster
        if done.returncode or _UNSURE.search(done.stderr):
            raise NoAnswer(complaint(done))
        return done.stdout
