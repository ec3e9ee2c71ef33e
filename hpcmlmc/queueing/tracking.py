"""Bringing the records of a campaign's jobs up to date with the scheduler's list."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from hpcmlmc.queueing.records import OPEN_STATES, Job
from hpcmlmc.schedulers import scheduler_named
from hpcmlmc.schedulers.scheduler import JobId, Listing, Scheduler


@dataclass
class Tracker:
    timeout: float
    _schedulers: dict[str, Scheduler] = field(default_factory=dict)

    def scheduler(self, name: str) -> Scheduler:
        return self._schedulers.setdefault(name, scheduler_named(name, self.timeout))

    def update(self, jobs: Sequence[Job], search: bool) -> list[tuple[Job, Listing]]:
        """Update the jobs in memory, and return the live listings. Raises NoAnswer.

        A job is recognised by its name, which finds one whose submission was never confirmed, or
        that was resubmitted by hand, and never mistakes another for it when ids are reused.
        """
        live = []
        asked = [job for job in jobs if job.may_be_live or (search and job.state != "draft")]
        for name in {job.scheduler for job in asked}:
            own = [job for job in jobs if job.scheduler == name]
            known = [job_id for job in own if job.may_be_live for job_id in _ids(job)]
            unconfirmed = any(job.state == "submitting" for job in own)
            listings = self.scheduler(name).listings(known, search or unconfirmed)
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
    # A site may rename jobs; then only the id is left to go by, while the job is known to be live.
    return job.name in listing.name or (job.may_be_live and listing.id in _ids(job))


def _update(job: Job, listings: Sequence[Listing]) -> None:
    if listings:
        listing = max(listings, key=lambda listing: listing.is_live)
        job.id, job.state, job.reason = listing.id, listing.state, listing.reason
        job.listed_seconds = max(job.listed_seconds, listing.seconds)
        job.submitted = job.submitted or time.time()
    elif job.state == "submitting" and not job.starts:
        if time.time() - job.submitted > job.site["grace"]:
            job.state = "unsubmitted"
    elif job.state in OPEN_STATES or (job.state == "draft" and job.starts):
        job.state = "cancelled" if job.cancelled else "ended"
