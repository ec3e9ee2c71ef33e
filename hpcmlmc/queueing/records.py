"""What is known of a campaign's jobs, in `jobs/`.

A job's file is written by whoever holds the claim to submit, and before the job is submitted. Each
start of its script writes a file of its own, as a job may be requeued or resubmitted by hand.
"""

import secrets
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hpcmlmc.schedulers.scheduler import JobId, Shape
from hpcmlmc.store import FORMAT
from hpcmlmc.store.files import read_json, write_json

OPEN_STATES = ("submitting", "pending", "running")


@dataclass
class Start:
    """One run of a job's script. Times are seconds since 1970."""

    writer: str
    id: str | None
    began: float
    ready: float
    """When it could hand out its first sample."""
    seen: float
    ended: bool = False
    signalled: bool = False
    """It was ended from outside, so the scheduler may start it again."""
    rounds: list[int] = field(default_factory=list)
    outcome: str = ""
    exit_status: int = 0
    cut_off: dict[str, float] = field(default_factory=dict)
    """How long work had run, by its description, when the job's time was up."""
    parts: list[str] = field(default_factory=list)
    """The last file of samples that it wrote."""


@dataclass
class Job:
    name: str
    scheduler: str
    shape: Shape
    round: int
    share: Mapping[str, list[list[int]]] | None = None
    """Its ranges of that round, by term or kind of task; None for all."""
    batch: list[str] = field(default_factory=list)
    """The jobs that were submitted together."""
    site: Mapping[str, Any] = field(default_factory=dict)
    method: Mapping[str, Any] | None = None
    """What it runs in place of the campaign's own method."""
    setbacks: int = 0
    """How many batches in a row before it stored nothing."""
    done_before: int = 0
    state: str = "draft"
    reason: str = ""
    id: JobId | None = None
    submitted: float = 0.0
    cancelled: float = 0.0
    listed_seconds: float = 0.0
    """The longest that the scheduler said it had run."""
    listed_by_name: bool = False
    starts: list[Start] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return max(self.listed_seconds, sum(start.seen - start.began for start in self.starts))

    @property
    def is_open(self) -> bool:
        """Whether it may yet do any work, as far as the records tell."""
        over = self.starts and self.starts[-1].ended and not self.starts[-1].signalled
        return self.state in OPEN_STATES and not over

    @property
    def may_be_live(self) -> bool:
        """Whether the scheduler should be asked about it."""
        fresh = any(not start.ended and time.time() - start.seen < 300 for start in self.starts)
        return self.state in OPEN_STATES or fresh

    @property
    def wait_seconds(self) -> float | None:
        if self.starts and self.submitted:
            return max(self.starts[0].began - self.submitted, 0.0)
        return time.time() - self.submitted if self.state == "pending" else None


def new_name(number: int) -> str:
    """Unique among all of a user's jobs, and within the 15 characters that old PBS allows."""
    return f"mlmc{number:03}-{secrets.token_hex(4)}"[:15]


def script_path(directory: Path, job: Job) -> Path:
    return directory / "jobs" / f"{job.name}.sh"


def log_path(directory: Path, job: Job) -> Path:
    return directory / "jobs" / f"{job.name}.log"


def save_job(directory: Path, job: Job) -> None:
    data = {key: value for key, value in asdict(job).items() if key != "starts"}
    write_json(directory / "jobs" / f"{job.name}.json", {"format": FORMAT, **data})


def save_start(directory: Path, start: Start) -> None:
    write_json(directory / "jobs" / f"{start.writer}.start.json", asdict(start), durable=False)


def read_job(directory: Path, name: str) -> Job | None:
    try:
        data = read_json(directory / "jobs" / f"{name}.json")
        del data["format"]
        data |= {"shape": Shape(**data["shape"]), "id": data["id"] and JobId(**data["id"])}
        return Job(**data)
    except (TypeError, KeyError):
        return None


def read_jobs(directory: Path) -> list[Job]:
    """In the order in which they were made."""
    # mlmc1000 comes after mlmc999.
    paths = sorted(directory.glob("jobs/mlmc*.json"), key=lambda p: (p.name.find("-"), p.name))
    starts = [Start(**data) for p in paths if ".start" in p.name and (data := read_json(p))]
    jobs = [job for p in paths if ".start" not in p.name and (job := read_job(directory, p.stem))]
    for job in jobs:
        job.starts = [start for start in starts if start.writer.startswith(job.name)]
    return jobs


def allocated_seconds(jobs: list[Job]) -> float:
    return sum(job.seconds * job.shape.cores for job in jobs)


def charged_seconds(directory: Path, seconds_by_writer: Mapping[str, float]) -> float:
    """What the cap counts: all that jobs were allocated, and the time of workers outside jobs."""
    jobs = read_jobs(directory)
    in_jobs = tuple(job.name for job in jobs)
    outside = sum(s for writer, s in seconds_by_writer.items() if not writer.startswith(in_jobs))
    return outside + allocated_seconds(jobs)


def summary_of(job: Job) -> dict[str, Any]:
    return {
        "name": job.name,
        "id": job.id.number if job.id else next((start.id for start in job.starts), None),
        "state": job.state,
        "reason": job.reason,
        "ranks": job.shape.ranks,
        "nodes": job.shape.nodes,
        "walltime": job.shape.walltime,
        "round": job.round,
        "rounds": sorted({number for start in job.starts for number in start.rounds}),
        "wait_seconds": job.wait_seconds,
        "run_seconds": job.seconds,
        "core_hours": job.seconds * job.shape.cores / 3600,
    }


def job_summaries(directory: Path) -> list[dict[str, Any]]:
    return [summary_of(job) for job in read_jobs(directory) if job.state != "draft" or job.starts]
