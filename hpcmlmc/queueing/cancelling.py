"""Ending a campaign's controller and its jobs, and nobody else's."""

import time
from pathlib import Path

from hpcmlmc.errors import CampaignError
from hpcmlmc.queueing import records
from hpcmlmc.queueing.tracking import Tracker
from hpcmlmc.schedulers.scheduler import NoAnswer
from hpcmlmc.store.claims import claim, holder, stop_request

PATIENCE = 120.0


def stop_controller(directory: Path) -> bool:
    """Whether there was one. A file asks it to stop, which works from any login node."""
    if not (who := holder(directory, "controller")):
        return False
    request, give_up = stop_request(directory), time.monotonic() + PATIENCE
    try:
        while holder(directory, "controller"):
            if time.monotonic() > give_up:
                raise CampaignError(f"process {who['pid']} on {who['host']} does not stop; kill it")
            request.touch()
            time.sleep(0.1)
    finally:
        request.unlink(missing_ok=True)
    return True


def cancel_jobs(directory: Path) -> list[str]:
    """The ids of the jobs that were in the queue. They have left it when this returns."""
    cancelled: dict[str, None] = {}
    tracker, give_up = Tracker(60.0), time.monotonic() + PATIENCE
    while records.read_jobs(directory):
        try:
            with claim(directory, "submit", PATIENCE):
                jobs = records.read_jobs(directory)
                live = tracker.update(jobs, None if cancelled else jobs[-1].scheduler)
                for job, listing in live:
                    if listing.id.number not in cancelled:
                        job.cancelled = time.time()
                        tracker.scheduler(job.scheduler).cancel([listing.id])
                        cancelled[listing.id.number] = None
                for job in jobs:
                    records.save_job(directory, job)
            if tracker.unreachable:
                raise CampaignError(f"jobs may still be in the queue: {tracker.unreachable}")
            if not live and not any(job.state == "submitting" for job in jobs):
                break
            trouble = "the jobs are cancelled, but have not left the queue yet"
        except NoAnswer as error:
            trouble = f"the jobs may still be in the queue: {error}"
        if time.monotonic() > give_up:
            raise CampaignError(trouble)
        time.sleep(1)
    return list(cancelled)
