"""On a site that allows no long login process, the last job of a batch submits the next batch."""

from dataclasses import dataclass

from hpcmlmc.budget import Budget
from hpcmlmc.campaign import Campaign
from hpcmlmc.conduct import conclude, conducted
from hpcmlmc.errors import CampaignError, Stopped
from hpcmlmc.executors.work import Work
from hpcmlmc.interrupts import Interrupts
from hpcmlmc.methods.method import Method
from hpcmlmc.progress import Display, Progress
from hpcmlmc.queueing import records
from hpcmlmc.queueing.queue import CLAIM_PATIENCE
from hpcmlmc.queueing.records import Job
from hpcmlmc.queueing.site import Site
from hpcmlmc.queueing.submitting import Submitter, sizer_for, work_done
from hpcmlmc.queueing.tracking import Tracker
from hpcmlmc.queueing.verdicts import setbacks_after
from hpcmlmc.schedulers.scheduler import NoAnswer, TryLater
from hpcmlmc.session import Means
from hpcmlmc.store.claims import claim
from hpcmlmc.store.samples import Store

PAUSES = (2, 5, 10, 20)
"""Seconds between attempts while the queue is full. The job's cores idle meanwhile."""


@dataclass
class _Successor:
    """An executor that submits the work and leaves."""

    submitter: Submitter
    batch: list[Job]
    display: Display
    interrupts: Interrupts
    submitted: bool = False

    @property
    def cores(self) -> int:
        return self.submitter.site.ranks * self.submitter.site.jobs

    def run(self, work: Work) -> None:
        store, directory = self.submitter.store, self.submitter.directory
        sizer = sizer_for(self.submitter.site, records.read_jobs(directory))
        stored_some = work_done(store) != self.batch[0].done_before
        jobs = self.submitter.drafts(
            work, setbacks_after(self.batch, stored_some, sizer, directory)
        )
        for pause in PAUSES:
            try:
                self.submitter.submit(jobs, self.display.notice)
            except TryLater as error:
                refusal = error
                self.interrupts.sleep(pause)
            else:
                self.submitted = True
                raise Stopped("its successor is submitted")
        raise CampaignError(f"a job could not submit its successor; resume later: {refusal}")


def submit_successor(
    name: str,
    site: Site,
    campaign: Campaign,
    method: Method,
    store: Store,
    display: Display,
    interrupts: Interrupts,
) -> None:
    directory = store.directory
    with claim(directory, "submit", CLAIM_PATIENCE):
        jobs = records.read_jobs(directory)
        own = next(job for job in jobs if job.name == name)
        if own.cancelled > own.starts[-1].began or interrupts.received or _others_work(jobs, site):
            return
        store.refresh()
        progress = Progress(store, display)
        progress.saves = own.method is None
        batch = [job for job in jobs if job.name in own.batch and job.state != "draft"] or [own]
        successor = _Successor(Submitter(site, store, own.method), batch, display, interrupts)
        result = conducted(
            campaign, method, store, Means(successor, Budget(campaign, store), progress)
        )
        if not successor.submitted and progress.saves:
            conclude(result, progress)


def _others_work(jobs: list[Job], site: Site) -> bool:
    """Whether a job will come after this one, and so submit the successor itself.

    A job marks its end before it looks, so of two that end together, one submits.
    """
    unfinished = [job for job in jobs if not (job.starts and job.starts[-1].ended)]
    if any(job.may_be_live for job in unfinished):
        try:
            Tracker(site.command_timeout).update(unfinished)
        except NoAnswer:
            return True
    return any(job.state in records.OPEN_STATES for job in unfinished)
