"""Turning a round's work into jobs, and handing them to the scheduler exactly once."""

import shutil
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import InputError
from hpcmlmc.executors.work import Work
from hpcmlmc.methods.method import Method
from hpcmlmc.queueing import records
from hpcmlmc.queueing.records import Job
from hpcmlmc.queueing.scripts import job_script
from hpcmlmc.queueing.site import Site
from hpcmlmc.queueing.sizing import Sizer
from hpcmlmc.schedulers import scheduler_named
from hpcmlmc.schedulers.scheduler import NoAnswer, Refused, Shape, TryLater
from hpcmlmc.settings.tables import plain
from hpcmlmc.store.files import write_text
from hpcmlmc.store.samples import Store


def check_site(site: Site, campaign: Campaign, dry_run: bool) -> None:
    """Refuse at once what would otherwise fail in a job."""
    file, widest = campaign.source.name, campaign.hierarchy.widest
    if not isinstance(campaign.settings.model.get("use", ""), str):
        raise InputError(
            f"{file}: model.use: a job loads its model from a file: use 'file.py:name'"
        )
    if widest > site.ranks:
        raise InputError(f"{file}: site.ranks: is {site.ranks}, but a sample needs {widest} ranks")
    scheduler = scheduler_named(site.scheduler)
    job_script(site, scheduler, "trial", Shape(1, 1, site.walltime, 1), Path("log"), [])
    if dry_run:
        return
    if missing := [command for command in scheduler.commands if not shutil.which(command)]:
        raise InputError(
            f"--site: this machine has no {', '.join(missing)}. Start on the cluster's login node, "
            "or compute here with --site local."
        )
    if site.ranks > 1 and not (site.python or site.modules or site.setup or find_spec("mpi4py")):
        raise InputError("--site: jobs of several ranks need mpi4py: pip install mpi4py")


def sizer_for(site: Site, jobs: Sequence[Job]) -> Sizer:
    """With the start-up time and the wait that the latest jobs have had."""
    startups = [start.ready - start.began for job in jobs for start in job.starts][-5:]
    waits = [job.wait_seconds or 0.0 for job in jobs if job.starts][-5:]
    if not startups:
        return Sizer(site)
    return Sizer(site, statistics.median(startups), statistics.median(waits))


def work_done(store: Store) -> int:
    """A number that grows whenever a job has got anywhere."""
    products = sum(1 for _ in store.directory.glob("offline/*.h5"))
    return sum(ledger.done for ledger in store.ledgers.values()) + products


@dataclass
class Submitter:
    site: Site
    store: Store
    method: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, site: Site, store: Store, errand: Method | None) -> "Submitter":
        if errand is None:
            return cls(site, store)
        kind = f"{type(errand).__module__}:{type(errand).__name__}"
        settings = plain(errand.model_dump(exclude_unset=True))
        return cls(site, store, {"kind": kind, "settings": settings})

    @property
    def directory(self) -> Path:
        return self.store.directory

    def drafts(self, work: Work, setbacks: int = 0) -> list[Job]:
        """Write the scripts and records of the jobs for this work."""
        earlier = self._without_unused_drafts()
        cut_off = any(start.cut_off for job in earlier[-self.site.jobs :] for start in job.starts)
        sized = sizer_for(self.site, earlier).jobs(work.demands, work.allowance, cut_off)
        names = [records.new_name(len(earlier) + k) for k in range(1, len(sized) + 1)]
        scheduler, jobs = scheduler_named(self.site.scheduler), []
        for name, (shape, share) in zip(names, sized, strict=True):
            ranges = {demand.key: [list(gap) for gap in demand.gaps] for demand in share}
            job = Job(
                name,
                self.site.scheduler,
                shape,
                work.round,
                ranges if len(names) > 1 else None,
                names,
                self.site.model_dump(),
                self.method,
                setbacks,
                work_done(self.store),
            )
            arguments = ["-P", "-m", "hpcmlmc", "job", str(self.directory.resolve()), name]
            log = records.log_path(self.directory.resolve(), job)
            script = job_script(self.site, scheduler, name, shape, log, arguments)
            records.save_job(self.directory, job)
            write_text(records.script_path(self.directory, job), script)
            jobs.append(job)
        return jobs

    def submit(self, jobs: Sequence[Job], notify: Callable[[str], None]) -> None:
        """Raises TryLater if the queue has room for none of them; the rest stay drafts."""
        scheduler = scheduler_named(self.site.scheduler, self.site.command_timeout)
        for job in jobs:
            script = records.script_path(self.directory, job).absolute()
            # The intent comes first, so that whoever follows a kill looks for the job by its name.
            job.state, job.submitted = "submitting", time.time()
            records.save_job(self.directory, job)
            try:
                job.id, job.state = scheduler.submit(script), "pending"
            except NoAnswer as error:
                job.submitted, job.reason = time.time(), str(error)
                notify(f"{job.name} may or may not be submitted, and will be looked for: {error}")
                return
            except TryLater:
                job.state = "draft"
                if job is jobs[0]:
                    raise
                return
            except Refused as error:
                job.state, job.reason = "refused", str(error)
                raise Refused(
                    f"the scheduler refused {script}:\n{error}\nMend the site file and resume; "
                    "its keys `directives` and `remove_directives` change any directive."
                ) from None
            finally:
                records.save_job(self.directory, job)

    def _without_unused_drafts(self) -> list[Job]:
        kept = []
        for job in records.read_jobs(self.directory):
            if job.state == "draft" and not job.starts:
                for path in self.directory.glob(f"jobs/{job.name}.*"):
                    path.unlink(missing_ok=True)
            else:
                kept.append(job)
        return kept
