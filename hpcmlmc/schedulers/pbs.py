"""OpenPBS and PBS Pro, and Torque, whose commands have the same names and other dialects."""

import html
import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import ClassVar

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

_UNKNOWN_JOB, _FINISHED_JOB = 153, 35
_FINISHED_ELSEWHERE = "92"
"""A job that has moved to another server keeps the state M, also after its end."""
_GONE = re.compile("Unknown Job|has finished", re.IGNORECASE)
_PASSING = re.compile("would exceed|Maximum number of jobs|too many jobs", re.IGNORECASE)
_UNSURE = re.compile(
    "not connect|connection|timed? ?out|End of File|Communication failure|busy", re.IGNORECASE
)
_ALREADY_OVER = re.compile(
    "Unknown Job|nonexistent job|finished|invalid (for )?state|already in exit", re.IGNORECASE
)
_OF_A_JOB = (
    *("PBS_O_", "PBS_JOB", "PBS_NODE", "PBS_NNODES", "PBS_NUM_", "PBS_NP", "PBS_TASKNUM"),
    *("PBS_VNODENUM", "PBS_ENVIRONMENT", "PBS_QUEUE", "PBS_MOMPORT", "PBS_WALLTIME", "PBS_ARRAY"),
)
_OVERRIDING = ("PBS_DPREFIX", "PBS_QSTAT_")
"""The one makes qsub ignore every directive, the others make Torque's qstat hide jobs."""
_HOPELESS = re.compile("Can Never Run|too many failed attempts|will never run", re.IGNORECASE)


class _Family(Scheduler):
    commands = ("qsub", "qstat", "qdel")
    template = "pbs.sh"
    job_variable = "PBS_JOBID"
    finished_states: ClassVar[str]
    timeout_status: ClassVar[int]

    @abstractmethod
    def _resources(self, wishes: Wishes, nodes: int, ranks_per_node: int) -> list[str]: ...

    @abstractmethod
    def _jobs(self, numbers: Sequence[str]) -> Iterator[tuple[str, dict[str, str]]]:
        """Each job's id and attributes: of those named, or of all that are live."""

    def directives(self, wishes: Wishes) -> list[str]:
        shape = wishes.shape
        nodes = shape.nodes or shape.ranks
        # PBS delivers a job's output only at its end, so the script writes the log itself.
        return [
            f"-N {wishes.name}",
            *self._resources(wishes, nodes, -(-shape.ranks // nodes)),
            f"-l walltime={clock(shape.walltime)}",
            *([f"-q {wishes.partition}"] if wishes.partition else []),
            *([f"-A {wishes.account}"] if wishes.account else []),
            *([f"-l qos={wishes.qos}"] if wishes.qos else []),
            "-S /bin/bash",  # else a server may feed the script to the user's login shell
            "-j oe",
            "-o /dev/null",
            "-V",
        ]

    def option(self, directive: str) -> str:
        resource = re.match(r"\s*(?:-[lW]\s*)?(\w+)=", directive)
        return (
            resource[1]
            if resource
            else directive.split()[-1 if "-l " in directive else 0].lstrip("-")
        )

    def submit(self, script: Path) -> JobId:
        done = self.call("qsub", script.name, folder=script.parent)
        numbers = re.findall(r"^(\d+(?:\.[\w.-]+)?)[ \t]*$", done.stdout, re.MULTILINE)
        if numbers and not done.returncode:
            return JobId(max(reversed(numbers), key=lambda number: "." in number))
        if _PASSING.search(done.stderr):
            raise TryLater(complaint(done))
        if done.returncode <= 0 or _UNSURE.search(done.stderr):
            raise NoAnswer(complaint(done))
        raise Refused(complaint(done))

    def listings(
        self, known: Sequence[JobId], search: bool, directives: Sequence[str] = ()
    ) -> list[Listing]:
        # The whole list is long on a large server, so it is asked for only when needed.
        jobs = dict(self._jobs([])) if search else {}
        if missing := [job.number for job in known if job.number not in jobs]:
            jobs |= self._jobs(missing)
        return [self._listing(number, attributes) for number, attributes in jobs.items()]

    def cancel(self, jobs: Sequence[JobId]) -> None:
        done = self.call("qdel", *(job.number for job in jobs))
        if done.returncode and not _ALREADY_OVER.search(done.stderr):
            raise NoAnswer(complaint(done))

    def is_inherited(self, variable: str) -> bool:
        return variable.startswith((*_OF_A_JOB, *_OVERRIDING))

    def _listing(self, number: str, attributes: dict[str, str]) -> Listing:
        code, comment = attributes.get("job_state", "Q"), attributes.get("comment", "")
        state: State = "running" if code in "REB" else "pending"
        if code in self.finished_states:
            status = int(attributes.get("exit_status", 271))  # none if it never ran
            known: dict[int, State] = {0: "completed", self.timeout_status: "timeout"}
            state = known.get(status, "cancelled" if status in (265, 271) else "failed")
        elif code == "M" and attributes.get("substate") == _FINISHED_ELSEWHERE:
            state = "completed"
        return Listing(
            JobId(number),
            attributes.get("job_name", ""),
            state,
            comment if state == "pending" else "",
            clock_seconds(attributes.get("used", "")),
            state == "pending" and bool(_HOPELESS.search(comment)),
        )

    def _qstat(self, *arguments: str) -> tuple[str, bool]:
        """What it printed, and whether it said that some job is gone."""
        done = self.call("qstat", *arguments)
        gone = bool(_GONE.search(done.stderr))
        if done.returncode and not (gone or done.returncode in (_UNKNOWN_JOB, _FINISHED_JOB)):
            raise NoAnswer(complaint(done))
        # The status tells of one job only, and another may have failed for another cause.
        errors = re.findall("^qstat: .*", done.stderr, re.MULTILINE) if done.returncode else []
        if _UNSURE.search(done.stderr) or not all(map(_GONE.search, errors)):
            raise NoAnswer(complaint(done))
        return done.stdout + done.stderr, bool(done.returncode) or gone


class OpenPBS(_Family):
    finished_states, timeout_status = "FX", -29
    _has_history = True

    def _resources(self, wishes: Wishes, nodes: int, ranks_per_node: int) -> list[str]:
        cores = -(-wishes.shape.cores // nodes)
        memory = f":mem={wishes.megabytes_per_node}mb" if wishes.megabytes_per_node else ""
        exclusive = ["-l place=scatter:excl"] if wishes.whole_nodes else []
        return [f"-l select={nodes}:ncpus={cores}:mpiprocs={ranks_per_node}{memory}", *exclusive]

    def _jobs(self, numbers: Sequence[str]) -> Iterator[tuple[str, dict[str, str]]]:
        text, gone = self._with_history(numbers) or self._qstat("-f", "-F", "json", *numbers)
        if "{" not in text and not gone and (numbers or text.strip()):
            raise NoAnswer(f"qstat printed no JSON: {text.strip()[:200]}")
        # By pattern, since old releases do not escape a job's variables and so emit invalid JSON.
        pieces = re.split(r'"(\d+(?:\[\d*\])?(?:\.[\w.-]+)?)"\s*:\s*\{', text)
        for number, body in zip(pieces[1::2], pieces[2::2], strict=True):
            keys = "Job_Name|job_state|substate|comment|Exit_status"
            wanted = rf'"({keys})"\s*:\s*(?:"(.*?)"\s*[,}}\n]|(-?\d+))'
            found = {key.lower(): a or b for key, a, b in re.findall(wanted, body, re.IGNORECASE)}
            used = re.search(r'"resources_used"[^}]*"walltime"\s*:\s*"([\d:]+)', body)
            yield number, found | {"used": used[1] if used else ""}

    def _with_history(self, numbers: Sequence[str]) -> tuple[str, bool] | None:
        """History tells how a job ended. Where it is off, qstat complains and may yet exit 0."""
        if not (numbers and self._has_history):
            return None
        try:
            text, gone = self._qstat("-x", "-f", "-F", "json", *numbers)
        except NoAnswer as error:
            text, gone = str(error), False
        if '"Jobs"' in text:
            return text, gone
        self._has_history = "history" not in text.lower()
        return None


class Torque(_Family):
    finished_states, timeout_status = "C", -11

    def _resources(self, wishes: Wishes, nodes: int, ranks_per_node: int) -> list[str]:
        megabytes = wishes.megabytes_per_node
        return [
            f"-l nodes={nodes}:ppn={-(-wishes.shape.cores // nodes)}",
            *([f"-l mem={megabytes * nodes}mb"] if megabytes else []),
            *(["-n"] if wishes.whole_nodes else []),
        ]

    def _jobs(self, numbers: Sequence[str]) -> Iterator[tuple[str, dict[str, str]]]:
        text, gone = self._qstat("-f", "-x", *numbers)
        if "<" not in text and not gone and (numbers or text.strip()):
            raise NoAnswer(f"qstat printed no XML: {text.strip()[:200]}")
        # By pattern, since several ids give several documents.
        for body in re.findall("<Job>(.*?)</Job>", text, re.DOTALL):
            pairs = re.findall("<(Job_Id|Job_Name|job_state|comment|exit_status)>([^<]*)<", body)
            found = {key.lower(): html.unescape(value) for key, value in pairs}
            used = re.search(r"<resources_used>.*?<walltime>([\d:]+)", body, re.DOTALL)
            yield found["job_id"], found | {"used": used[1] if used else ""}
