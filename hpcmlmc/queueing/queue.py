"""The executor on a login node: it submits jobs and waits for them, and computes nothing."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from hpcmlmc.errors import CampaignError, Stopped
from hpcmlmc.executors.work import Work
from hpcmlmc.interrupts import Interrupts
from hpcmlmc.progress import Progress
from hpcmlmc.queueing import records
from hpcmlmc.queueing.records import Job
from hpcmlmc.queueing.site import Site
from hpcmlmc.queueing.submitting import Submitter, sizer_for, work_done
from hpcmlmc.queueing.tracking import Tracker
from hpcmlmc.queueing.verdicts import setbacks_after
from hpcmlmc.schedulers.scheduler import Listing, NoAnswer, TryLater, clock
from hpcmlmc.store.claims import claim
from hpcmlmc.summary import counted

CLAIM_PATIENCE = 600.0
SLOWEST_POLL = 12
"""In units of the site's `poll`."""
HOPELESS_POLLS = 3
DRY_RUN = "this was a dry run"


@dataclass
class Queue:
    submitter: Submitter
    progress: Progress
    interrupts: Interrupts
    dry_run: bool = False
    _watched: set[str] = field(default_factory=set)
    """The jobs since the last verdict."""

    def __post_init__(self) -> None:
        self.site, self.store = self.submitter.site, self.submitter.store
        self.directory = self.store.directory
        self._tracker = Tracker(self.site.command_timeout)
        self._stopped: Stopped | None = None
        self.left_early = False
        """Whether it has stopped waiting for jobs that go on."""

    @property
    def cores(self) -> int:
        return self.site.ranks * self.site.jobs

    def adopt_jobs(self) -> None:
        """Wait for the jobs of an earlier controller, before any round is planned."""
        if not self.dry_run:
            try:
                self._wait(search=True)
            except Stopped as stop:
                self._stopped = stop

    def run(self, work: Work) -> None:
        if self.dry_run:
            with claim(self.directory, "submit", CLAIM_PATIENCE):
                self.submitter.drafts(work)
            raise Stopped(DRY_RUN)
        if self._stopped:
            raise self._stopped
        setbacks = self._verdict()
        self.store.compact_if_due()
        pauses = self._pauses()
        while refusal := self._submit(work, setbacks):
            self.progress.activity = f"waiting for room in the queue: {refusal.splitlines()[0]}"
            self.progress.tick()
            self._sleep(next(pauses), self.progress.activity)
        self._wait(search=False)

    def _submit(self, work: Work, setbacks: int) -> str | None:
        """The scheduler's words, if it has no room."""
        self.interrupts.check()
        with claim(self.directory, "submit", CLAIM_PATIENCE):
            earlier = records.read_jobs(self.directory)
            if any(job.is_open and job.scheduler == self.site.scheduler for job in earlier):
                return None  # a job has submitted its successor
            jobs = self.submitter.drafts(work, setbacks)
            try:
                self.submitter.submit(jobs, self.progress.display.notice)
            except TryLater as error:
                return str(error)
        for job in jobs:
            if job.state != "draft":
                self._watched.add(job.name)
            if job.id:
                size = f"{counted(job.shape.ranks, 'rank')}, at most {clock(job.shape.walltime)}"
                self.progress.display.notice(f"submitted job {job.id.number} ({job.name}): {size}")
        return None

    def _wait(self, search: bool) -> None:
        """Until no job of the campaign is in the queue, and their files are in."""
        try:
            self._wait_for_queue(search)
            # A job that has vanished without a word may only be missing from a stale listing.
            while self._waited_for_files() and self._wait_for_queue(search=True):
                pass
        except Stopped as stop:
            self.left_early = True
            if self.interrupts.received:
                raise Stopped(f"{stop}; its jobs go on until `hpcmlmc cancel`") from None
            raise
        self.progress.activity = ""
        self.store.refresh()

    def _wait_for_queue(self, search: bool) -> bool:
        """Whether there was anything to wait for."""
        pauses, last, hopeless_polls = self._pauses(), "", 0
        while True:
            try:
                live, unconfirmed = self._poll(search)
            except NoAnswer as error:
                activity = f"the state of the jobs is unknown: {str(error).splitlines()[0]}"
            else:
                search = False
                if not live and not unconfirmed:
                    return bool(last)
                hopeless = [pair for pair in live if pair[1].hopeless]
                hopeless_polls = hopeless_polls + 1 if hopeless else 0
                if hopeless_polls >= HOPELESS_POLLS or (hopeless and self.site.chain):
                    raise self._withdrawn(hopeless)
                if self.site.chain and not unconfirmed:
                    raise Stopped("its jobs go on by themselves; watch with `hpcmlmc status`")
                activity = _described([listing for _, listing in live])
            if activity != last:
                pauses, last = self._pauses(), activity
            if self._sleep(next(pauses), activity):
                pauses = self._pauses()

    def _poll(self, search: bool) -> tuple[list[tuple[Job, Listing]], bool]:
        with claim(self.directory, "submit", CLAIM_PATIENCE):
            jobs = records.read_jobs(self.directory)
            before = {job.name: (job.state, job.reason, job.id, job.seconds) for job in jobs}
            live = self._tracker.update(jobs, self.site.scheduler if search else None)
            for job in jobs:
                if before[job.name] != (job.state, job.reason, job.id, job.seconds):
                    records.save_job(self.directory, job)
                if job.is_open and job.scheduler == self.site.scheduler:
                    self._watched.add(job.name)
        own = [job for job in jobs if job.scheduler == self.site.scheduler]
        return live, any(job.state == "submitting" for job in own)

    def _pauses(self) -> Iterator[float]:
        pause = self.site.poll
        while True:
            yield pause
            pause = min(1.3 * pause, SLOWEST_POLL * self.site.poll)

    def _sleep(self, seconds: float, activity: str) -> bool:
        """Returns early, and True, when a job says that it has ended."""
        self.progress.activity = activity
        until, ended = time.monotonic() + seconds, self._ended_starts()
        while (left := until - time.monotonic()) > 0:
            self.progress.relay()
            self.interrupts.sleep(min(left, max(self.site.poll / 10, 1.0)))
            if self._ended_starts() > ended:
                self.interrupts.sleep(min(self.site.poll, 1.5))  # for its ranks to exit
                return True
        return False

    def _ended_starts(self) -> int:
        return sum(start.ended for job in records.read_jobs(self.directory) for start in job.starts)

    def _waited_for_files(self) -> bool:
        """On NFS a job's last files may appear after the job has left the queue."""
        until, waited = time.monotonic() + self.site.grace, False
        while time.monotonic() < until and not all(map(self._is_accounted_for, self._batch())):
            waited = True
            self.progress.activity = "waiting for the jobs' last files"
            self.progress.relay()
            self.interrupts.sleep(0.5)
        return waited

    def _is_accounted_for(self, job: Job) -> bool:
        if not job.starts:
            return job.state in ("unsubmitted", "cancelled") or (
                job.state == "failed" and records.log_path(self.directory, job).exists()
            )
        last = job.starts[-1]
        return last.ended and all((self.directory / part).exists() for part in last.parts)

    def _batch(self) -> list[Job]:
        return [job for job in records.read_jobs(self.directory) if job.name in self._watched]

    def _verdict(self) -> int:
        batch = self._batch()
        self._watched.clear()
        if not batch:
            return 0
        stored_some = work_done(self.store) != batch[0].done_before
        sizer = sizer_for(self.site, records.read_jobs(self.directory))
        return setbacks_after(batch, stored_some, sizer, self.directory)

    def _withdrawn(self, hopeless: list[tuple[Job, Listing]]) -> CampaignError:
        job, listing = hopeless[0]
        with suppress(NoAnswer):
            self._tracker.scheduler(job.scheduler).cancel([listing.id for _, listing in hopeless])
            self._poll(search=False)
        return CampaignError(
            f"job {listing.id.number} would wait for ever, and is cancelled: {listing.reason}. It "
            f"asked for {counted(job.shape.ranks, 'rank')} for {clock(job.shape.walltime)} in "
            f"{records.script_path(self.directory, job)}. Set site.ranks, site.walltime, "
            "site.partition and site.account to what the cluster allows, and resume."
        )


def require_no_jobs(directory: Path, site: Site) -> None:
    """A dry run stores its settings and replaces its scripts, which would upset live jobs."""
    jobs = records.read_jobs(directory)
    try:
        live = bool(Tracker(site.command_timeout).update(jobs, site.scheduler))
    except NoAnswer:
        live = False
    if live or any(job.is_open for job in jobs):
        raise CampaignError(f"{directory} has jobs in the queue, so no script is due; see `status`")


def _described(listings: list[Listing]) -> str:
    if not listings:
        return "looking for a job whose submission was not confirmed"
    return ", ".join(
        f"job {listing.id.number} {listing.state}" + (f" ({listing.reason})" * bool(listing.reason))
        for listing in listings
    )
