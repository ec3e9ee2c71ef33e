"""After a batch of jobs has ended: whether to go on, or what to tell the user instead."""

from collections.abc import Sequence
from pathlib import Path

from hpcmlmc.errors import CampaignError, InputError, SampleError
from hpcmlmc.queueing.logs import end_of_log
from hpcmlmc.queueing.records import Job
from hpcmlmc.queueing.sizing import Sizer

MOST_SETBACKS = 12
DIED_AT_START, DIED_AT_WORK, ENDED_FROM_OUTSIDE = 6, 3, 1
"""What a batch that stored nothing adds to the setbacks. Naming a sample that crashes a group of
ranks takes three jobs."""
_ERRORS = {1: CampaignError, 2: InputError}


def setbacks_after(batch: Sequence[Job], stored_some: bool, sizer: Sizer, directory: Path) -> int:
    """Raises if a job failed for good, or if another one would fare no better."""
    for job in batch:
        for start in job.starts[-1:]:
            if start.exit_status in _ERRORS:
                kind = SampleError if start.outcome.startswith("sample ") else None
                raise (kind or _ERRORS[start.exit_status])(start.outcome)
            for what, seconds in start.cut_off.items():
                if seconds > 0.8 * sizer.usable and not stored_some:
                    raise sizer.too_long(f"{what} had not finished after", seconds)
    if stored_some:
        return 0
    job = batch[0]
    if job.state in ("cancelled", "unsubmitted"):
        weight, what = (
            ENDED_FROM_OUTSIDE,
            f"was {job.state} again and again ({job.reason or 'no reason given'})",
        )
    elif job.starts:
        weight, what = DIED_AT_WORK, "ended without storing anything, as did those before it"
    else:
        weight, what = DIED_AT_START, "died at its start"
    setbacks = job.setbacks + (
        MOST_SETBACKS if job.state == "failed" and not job.starts else weight
    )
    if setbacks >= MOST_SETBACKS:
        raise CampaignError(f"job {job.name} {what}.\n{end_of_log(directory, job)}")
    return setbacks
