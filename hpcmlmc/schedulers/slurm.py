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
    **dict.fromkeys(("CANCELLED", "PREEMPTED", "NODE_FAIL", "REVOKED"), "cancelled"),
}
_ALLOCATED = ("RUNNING", "COMPLETING", "CONFIGURING", "SIGNALING", "STAGE_OUT", "RESIZING")
_HOPELESS = re.compile(
    "DependencyNeverSatisfied|InvalidAccount|Reservation(Deleted|Invalid)|JobHoldMaxRequeue"
    "|failed.requeued.held"
)
# Of a job that may run in several partitions, the reason tells of only one.
_HOPELESS_IN_ITS_PARTITION = re.compile(
    "Partition(Node|Time)Limit|PartitionConfig|BadConstraints|MaxMemPerLimit|InvalidQOS"
    "|(Account|QOS)NotAllowed|(QOS|Assoc)Max.*Per(Job|Node)|QOSMin"
)
_PASSING = re.compile(
    "SubmitJob|MaxSubmit|MaxJobCount|temporarily una|Rate limit exceeded|(nodes|ports) are .*busy",
    re.IGNORECASE,
)
_UNSURE = re.compile(
    "timed out|Unable to contact|Zero Bytes|Transport endpoint|Connection (re|ti)"
    "|Unexpected (message|missing socket)|in standby mode|(Communication|Message) .*failure",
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
    "C": "constraint",
    "M": "clusters",
}
_MEMORY = ("SBATCH_MEM_PER_NODE", "SBATCH_MEM_PER_CPU", "SBATCH_MEM_PER_GPU")
_VARIABLES_OF_OPTIONS = {
    "clusters": ("SBATCH_CLUSTERS", "SLURM_CLUSTERS"),
    **dict.fromkeys(("mem", "mem-per-cpu", "mem-per-gpu"), _MEMORY),
}
"""Of those options whose variable is not just their name in capitals."""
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
        rivals = self._variables_that_override(script)
        done = self.call("sbatch", "--parsable", script.name, folder=script.parent, without=rivals)
        # A site's banner may come before or after, and a wrapper may drop --parsable.
        sentence = re.findall(r"Submitted batch job (\d+)(?: on cluster (\S+))?", done.stdout)
        bare = re.findall(r"^(\d+)(?:;(\S+))?[ \t]*$", done.stdout, re.MULTILINE)
        if sentence or (bare and not done.returncode):
            number, cluster = (sentence or bare)[-1]
            return JobId(number, cluster or None)
        # Doubt comes first: sbatch tries again by itself, and a later try may have got through.
        if done.returncode <= 0 or _UNSURE.search(done.stderr):
            raise NoAnswer(complaint(done))
        if _PASSING.search(done.stderr):
            raise TryLater(complaint(done))
        raise Refused(complaint(done))

    def listings(
        self, known: Sequence[JobId], search: bool, directives: Sequence[str] = ()
    ) -> list[Listing]:
        # By user, not by id: squeue fails for a single id that it has forgotten.
        named = re.findall(r"(?:--clusters?[= ]|-M ?)([\w,.-]+)", "\n".join(directives))
        named = named or [os.environ.get("SBATCH_CLUSTERS", "")]
        clusters = {job.cluster for job in known} or set(",".join(named).split(","))
        return [listing for cluster in clusters for listing in self._listings_on(cluster or None)]

    def cancel(self, jobs: Sequence[JobId]) -> None:
        for job in jobs:
            self._call_on(job.cluster, "scancel", job.number)

    def is_inherited(self, variable: str) -> bool:
        of_a_job = variable.startswith("SLURM_") and not variable.startswith(_OF_THE_USER)
        return of_a_job or variable.startswith(_OVERRIDING)

    def _variables_that_override(self, script: Path) -> list[str]:
        """sbatch prefers its variables to a script's directives; the site file must win."""
        directives = re.findall(r"^#SBATCH (.*)", script.read_text(errors="replace"), re.MULTILINE)
        return [
            name
            for option in map(self.option, directives)
            for name in _VARIABLES_OF_OPTIONS.get(
                option, [f"SBATCH_{option.upper().replace('-', '_')}"]
            )
        ]

    def _listings_on(self, cluster: str | None) -> list[Listing]:
        query = ("--noheader", "--all", "--states=all", f"--user={os.getuid()}")
        text = self._call_on(cluster, "squeue", *query, "--format=%i|%T|%M|%P|%r|%j")
        lines = re.findall(r"^\s*(\d\S*?\|[A-Z_]+\|.*\|.*\|.*\|.*)", text, re.MULTILINE)
        return [_listing(line, cluster) for line in lines]

    def _call_on(self, cluster: str | None, command: str, *arguments: str) -> str:
        done = self.call(command, *([f"--clusters={cluster}"] if cluster else []), *arguments)
        if cluster and done.returncode and re.search("database|slurmdbd|accounting", done.stderr):
            done = self.call(command, *arguments)  # without a database, there is only one cluster
        if done.returncode or _UNSURE.search(done.stderr):
            raise NoAnswer(complaint(done))
        return done.stdout


def _listing(line: str, cluster: str | None) -> Listing:
    number, code, elapsed, partitions, reason, name = line.strip().split("|", 5)
    state = _ENDED.get(code, "running" if code in _ALLOCATED else "pending")
    stuck = _HOPELESS.search(reason) or (
        "," not in partitions and _HOPELESS_IN_ITS_PARTITION.search(reason)
    )
    return Listing(
        JobId(number, cluster),
        name,
        state,
        "" if reason == "None" else reason,
        clock_seconds(elapsed),
        hopeless=state == "pending" and bool(stuck),
    )
