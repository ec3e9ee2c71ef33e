"""The inside of a job: it enters the same loop as the controller, and works while that pays."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name

from hpcmlmc.campaign import Campaign
from hpcmlmc.conduct import conclude, conducted, tidy
from hpcmlmc.directory import require_same, source_of
from hpcmlmc.errors import CampaignError, InputError, Stopped
from hpcmlmc.executors.choice import local_means
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.pool import OutOfTime, Pool
from hpcmlmc.executors.work import Demand, Timing, Work
from hpcmlmc.interrupts import Interrupts
from hpcmlmc.methods import load_method
from hpcmlmc.methods.method import Method
from hpcmlmc.progress import Display
from hpcmlmc.queueing import records
from hpcmlmc.queueing.records import Job, Start
from hpcmlmc.queueing.site import Site
from hpcmlmc.queueing.sizing import flush_margin
from hpcmlmc.queueing.submitting import sizer_for
from hpcmlmc.queueing.successor import submit_successor
from hpcmlmc.schedulers import scheduler_named
from hpcmlmc.store.claims import holder
from hpcmlmc.store.samples import Store

HEARTBEAT_SECONDS = 10.0


class GivenBack(Stopped):
    """The job ends although the campaign goes on."""


@dataclass
class Shift:
    """The executor of a job: its own share first, then further rounds that suit its size."""

    job: Job
    start: Start
    site: Site
    pool: Pool
    handed_over: bool = False
    """Whether the work that is left is for another job."""

    @property
    def cores(self) -> int:
        return self.site.ranks * self.site.jobs

    def run(self, work: Work) -> None:
        try:
            self.pool.run(replace(work, demands=self._own_demands(work)))
        except OutOfTime as stop:
            self.start.cut_off, self.handed_over = stop.cut_off, True
            raise
        except GivenBack:
            self.handed_over = True
            raise

    def _own_demands(self, work: Work) -> Sequence[Demand]:
        job, demands = self.job, work.demands
        time_left = self.pool.deadline - time.monotonic()
        if work.round == job.round:
            demands = [_hopeful(d, time_left) for d in _within(demands, job) if d.gaps]
            if not demands:
                raise GivenBack("this job has done its share")
        elif work.round not in self.start.rounds and not self._suits(work, time_left):
            raise GivenBack(f"round {work.round} is left to a job of its own size")
        self.start.rounds = sorted({*self.start.rounds, work.round})
        return demands

    def _suits(self, work: Work, time_left: float) -> bool:
        if self.job.share is not None and not work.planned_here:
            return False  # of several jobs, the one that planned the round has the first call on it
        store = self.pool.store
        sizer = sizer_for(self.site, records.read_jobs(store.directory))
        busy, elapsed = store.journal.seconds.get(store.writer, 0.0), time.time() - self.start.began
        return sizer.should_go_on(work.demands, self.job.shape.ranks, time_left, busy, elapsed)


def _within(demands: Sequence[Demand], job: Job) -> list[Demand]:
    if (share := job.share) is None:
        return list(demands)
    overlaps = (
        [(max(a, c), min(b, d)) for a, b in demand.gaps for c, d in share.get(demand.key, ())]
        for demand in demands
    )
    return [
        replace(demand, gaps=[(a, b) for a, b in gaps if a < b])
        for demand, gaps in zip(demands, overlaps, strict=True)
    ]


def _hopeful(demand: Demand, time_left: float) -> Demand:
    """No job has more time than a fresh one, so it tries what fits on average."""
    if demand.timing and demand.timing.mean < time_left * demand.ranks < demand.timing.worst:
        return replace(demand, timing=Timing(demand.timing.mean))
    return demand


def recorded_job(directory: Path, name: str) -> Job:
    """Every rank calls this, as it also sets the environment that models read."""
    give_up = time.monotonic() + 30  # the record may appear late on NFS
    while not (job := records.read_job(directory, name)):
        if time.monotonic() > give_up:
            raise InputError(f"{directory}: no job '{name}'; is the directory on a shared disk?")
        time.sleep(1)
    if job.site["scratch"]:
        os.environ["HPCMLMC_SCRATCH"] = os.path.expandvars(job.site["scratch"])
    if job.site["mpi"]:
        os.environ["HPCMLMC_MPI"] = job.site["mpi"]
    return job


def work_as(job: Job, directory: Path, team: Team | None, display: Display) -> int:
    """The job's exit status: 0 unless it failed."""
    with Interrupts() as interrupts:
        store, now = Store(directory, display.notice, job.name), time.time()
        began = now
        with suppress(KeyError, ValueError):
            began = min(now, float(os.environ["HPCMLMC_JOB_BEGAN"].removesuffix(".N")))
        number = os.environ.get(scheduler_named(job.scheduler).job_variable)
        start = Start(store.writer, number, began, now, now)
        try:
            _work(job, start, store, team, display, interrupts)
        except CampaignError as error:
            start.outcome, start.exit_status = str(error), error.exit_status
            _end(start, store)
            raise
    display.notice(start.outcome)
    return 0


def _work(
    job: Job,
    start: Start,
    store: Store,
    team: Team | None,
    display: Display,
    interrupts: Interrupts,
) -> None:
    directory, site = store.directory, Site.model_construct(**job.site)
    campaign = Campaign(source_of(directory, {}))
    require_same(directory, campaign)
    method = _method(job, campaign, display)
    start.ready = start.seen = time.time()
    records.save_start(directory, start)

    def beat() -> None:
        if time.time() - start.seen > HEARTBEAT_SECONDS:
            start.seen = time.time()
            records.save_start(directory, start)

    siblings = [name for name in job.batch if name != job.name]
    size = team.size if team else 1
    with local_means(campaign, store, team, size, display, interrupts, siblings, beat) as means:
        assert isinstance(means.executor, Pool)
        means.executor.deadline = _deadline(job, start, campaign, directory)
        means.progress.saves = job.method is None
        shift = Shift(job, start, site, means.executor)
        result = conducted(campaign, method, store, replace(means, executor=shift))
    start.outcome = result.reason or "the campaign has converged"
    start.signalled = bool(interrupts.received)
    # A controller may have stored other settings meanwhile; then this result is not the answer.
    is_outdated = source_of(directory, {}).table != campaign.source.table
    goes_on = shift.handed_over or is_outdated
    is_last = not any(
        other.is_open for other in records.read_jobs(directory) if other.name in siblings
    )
    if not (goes_on or start.signalled or job.method) and (is_last or result.converged):
        conclude(result, means.progress)
        if is_last and not holder(directory, "controller"):  # else that does it, on no allocation
            tidy(store)
    _end(start, store)
    if site.chain and goes_on:
        if is_outdated:
            campaign = Campaign(source_of(directory, {}))
            method = _method(job, campaign, display)
        submit_successor(job.name, site, campaign, method, store, display, interrupts)


def _end(start: Start, store: Store) -> None:
    parts = sorted(store.directory.glob(f"parts/{store.writer}-*.h5"))[-1:]
    start.parts = [f"parts/{part.name}" for part in parts]
    start.seen, start.ended = time.time(), True
    with suppress(CampaignError):
        records.save_start(store.directory, start)


def _method(job: Job, campaign: Campaign, display: Display) -> Method:
    if job.method is None or not job.method["kind"].startswith("hpcmlmc."):
        return load_method(campaign, display.notice)
    errand = resolve_name(job.method["kind"]).model_validate(job.method["settings"])
    errand.check(campaign)
    return errand


def _deadline(job: Job, start: Start, campaign: Campaign, directory: Path) -> float:
    """On the monotonic clock."""
    walltime = job.shape.walltime
    if campaign.settings.budget.core_hours:  # a requeued job must not spend its time twice
        earlier = [s for j in records.read_jobs(directory) if j.name == job.name for s in j.starts]
        walltime -= sum(s.seen - s.began for s in earlier if s.writer != start.writer)
    end = min(start.began + walltime, float(os.environ.get("SLURM_JOB_END_TIME") or "inf"))
    return time.monotonic() + end - time.time() - flush_margin(job.shape.walltime)
