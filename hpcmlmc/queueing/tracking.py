"""Bringing the records of a campaign's jobs up to date with the scheduler's list."""

import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from hpcmlmc.queueing.records import OPEN_STATES, Job
from hpcmlmc.schedulers import scheduler_named
from hpcmlmc.schedulers.scheduler import JobId, Listing, Scheduler


@dataclass
class Tracker:
    timeout: float
    unreachable: str | None = None
    """Says so if a job may be in a queue whose commands this machine lacks."""
    _schedulers: dict[str, Scheduler] = field(default_factory=dict)

    def scheduler(self, name: str) -> Scheduler:
        return self._schedulers.setdefault(name, scheduler_named(name, self.timeout))

    def update(self, jobs: Sequence[Job], search: str | None = None) -> list[tuple[Job, Listing]]:
        """Update the jobs in memory, and return the live listings. Raises NoAnswer.

        Jobs are recognised by name. So a `search` of the scheduler so named also finds one that was
        submitted by hand, and one whose submission was never confirmed is always looked for.
        """
        live = []
        for name in {job.scheduler for job in jobs if job.may_be_live or job.scheduler == search}:
            own, scheduler = [job for job in jobs if job.scheduler == name], self.scheduler(name)
            if not shutil.which(scheduler.commands[1]):
                if any(job.is_open for job in own):
                    self.unreachable = f"this machine has no {scheduler.commands[1]}"
                continue
            known = [job_id for job in own if job.may_be_live for job_id in _ids(job)]
            thorough = name == search or any(job.state == "submitting" for job in own)
            listings = scheduler.listings(known, thorough, own[-1].site["directives"])
            for job in own:
                matching = [listing for listing in listings if _is_of(listing, job)]
                _update(job, matching)
                live += [(job, listing) for listing in matching if listing.is_live]
        return live


def _ids(job: Job) -> set[JobId]:
    cluster = job.id.cluster if job.id else None
    started = {JobId(start.id, cluster) for start in job.starts if start.id and not start.ended}
    return started | ({job.id} if job.id else set())


def _is_of(listing: Listing, job: Job) -> bool:
    # Ids are reused, so one is trusted only where the site seems to rename jobs.
    renamed = job.is_open and not job.listed_by_name
    return job.name in listing.name or (renamed and listing.id in _ids(job))


def _update(job: Job, listings: Sequence[Listing]) -> None:
    if listings:
        listing = max(listings, key=lambda listing: listing.is_live)
        job.id, job.state, job.reason = listing.id, listing.state, listing.reason
        job.listed_seconds = max(job.listed_seconds, listing.seconds)
        job.listed_by_name |= job.name in listing.name
        job.submitted = job.submitted or time.time()
    elif job.state == "submitting" and not job.starts:
        # If no outcome is recorded, the command may have outlived its controller, and still run.
        patience = max(job.site["grace"], 0 if job.reason else job.site["command_timeout"])
        if time.time() - job.submitted > patience:
            job.state = "unsubmitted"
    elif job.state in OPEN_STATES or (job.state == "draft" and job.starts):
        job.state = "cancelled" if job.cancelled else "ended"
