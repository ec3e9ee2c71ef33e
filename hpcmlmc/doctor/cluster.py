"""The scheduler's commands, and a trial job."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hpcmlmc.api import run
from hpcmlmc.doctor import Finding
from hpcmlmc.errors import CampaignError
from hpcmlmc.queueing.cancelling import cancel_jobs
from hpcmlmc.queueing.records import job_summaries
from hpcmlmc.queueing.site import Site
from hpcmlmc.schedulers import scheduler_named
from hpcmlmc.schedulers.scheduler import NoAnswer
from hpcmlmc.summary import counted, duration


def scheduler_findings(site: Site) -> Iterator[Finding]:
    scheduler = scheduler_named(site.scheduler, site.command_timeout)
    if missing := [command for command in scheduler.commands if not shutil.which(command)]:
        remedy = "start on a login node, load the scheduler's module, or mend site.scheduler"
        yield Finding("FAULT", site.scheduler, f"not on PATH: {', '.join(missing)}", remedy)
        return
    try:
        scheduler.listings([], search=True)
    except NoAnswer as error:
        remedy = "check that the scheduler is up, and that site.scheduler names its dialect"
        yield Finding("FAULT", site.scheduler, f"the queue cannot be listed: {error}", remedy)
        return
    yield Finding(
        "ok", site.scheduler, f"{', '.join(scheduler.commands)} are there, and it answers"
    )
    if site.mpi and shutil.which("srun"):
        listed = scheduler.call("srun", "--mpi=list")
        if site.mpi not in (plugins := (listed.stdout + listed.stderr).split()):
            text = f"srun has no plugin '{site.mpi}'; it says: {' '.join(plugins)}"
            yield Finding("FAULT", site.scheduler, text, "set site.mpi to one of those")


def trial_findings(name: str, site: Site, overrides: Mapping[str, Any]) -> Iterator[Finding]:
    """A tiny campaign, in a job of one minute: it tries all that a real one needs."""
    out = Path(tempfile.mkdtemp(prefix="hpcmlmc-trial-", dir=Path.cwd()))
    campaign = {
        "model": {"use": f"{__name__}:trial_model"},
        "inputs": {"u": {"distribution": "uniform", "low": 0, "high": 1}},
        "method": {"name": "mc", "tolerance": 0.1},
        "site": {**overrides, "ranks": min(site.ranks, 2), "walltime": "00:01:00", "chain": False},
    }
    try:
        result = run(campaign, out, site=name, progress=True)
        problem = result.reason
    except CampaignError as error:
        problem = str(error)
    finally:
        cancel_jobs(out)
    if problem:
        yield Finding("FAULT", "trial job", problem, f"see its script and log in {out}")
        return
    job = job_summaries(out)[-1]
    text = f"{counted(job['ranks'], 'rank')} ran after {duration(round(job['wait_seconds'] or 0))}"
    shutil.rmtree(out)
    yield Finding("ok", "trial job", f"{text} in the queue, and stored their samples")


def trial_model(level: int, x: Mapping[str, float]) -> float:
    return x["u"]
