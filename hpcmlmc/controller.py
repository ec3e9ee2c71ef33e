"""The controller: it checks a campaign, claims its directory, and sees it through."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from hpcmlmc.budget import Budget
from hpcmlmc.campaign import Campaign
from hpcmlmc.conduct import conclude, conducted, tidy
from hpcmlmc.directory import claimed
from hpcmlmc.errors import InputError
from hpcmlmc.executors.choice import check_workers, local_means
from hpcmlmc.executors.launcher import launched
from hpcmlmc.executors.messages import Team
from hpcmlmc.interrupts import Interrupts
from hpcmlmc.methods.method import Method
from hpcmlmc.progress import Display, Progress
from hpcmlmc.queueing.queue import Queue, require_no_jobs
from hpcmlmc.queueing.records import read_jobs
from hpcmlmc.queueing.site import LOCAL, Site, default_site, load_site, site_reference
from hpcmlmc.queueing.submitting import Submitter, check_site
from hpcmlmc.result import Result, write_result
from hpcmlmc.session import UNFINISHED, Means
from hpcmlmc.settings.tables import in_file, refuse_unknown, under
from hpcmlmc.store.claims import stop_request
from hpcmlmc.store.files import read_json
from hpcmlmc.store.manifest import NAME, write_manifest
from hpcmlmc.store.samples import Store


@dataclass(frozen=True)
class Options:
    """How to run a campaign, as opposed to what it computes."""

    site: str | None = None
    workers: int | None = None
    accept_model_change: bool = False
    dry_run: bool = False
    resuming: bool = False
    """Whether the directory's last site is the default."""
    display: Display = field(default_factory=Display)
    interrupts: Interrupts = field(default_factory=Interrupts)


def control(
    campaign: Campaign, method: Method, directory: Path, options: Options, team: Team | None
) -> Result:
    with equipped(campaign, directory, options, team) as (store, means):
        result = conducted(campaign, method, store, means)
        if isinstance(means.executor, Queue) and means.executor.left_early and not result.converged:
            # Its jobs may be rounds ahead, and they keep the status.
            store.refresh()
            stored = conducted(campaign, method, store, None)
            result = (
                stored if stored.reason != UNFINISHED else replace(stored, reason=result.reason)
            )
            if not means.executor.site.chain:
                write_result(result)
        elif not options.dry_run:
            conclude(result, means.progress)
    return result


@contextmanager
def equipped(
    campaign: Campaign,
    directory: Path,
    options: Options,
    team: Team | None,
    errand: Method | None = None,
) -> Iterator[tuple[Store, Means]]:
    """The campaign's store and the means to fill it, for as long as the directory is claimed.

    An `errand` is a method that is run in place of the campaign's own, and leaves no status.
    """
    reference, site = chosen_site(campaign, directory, options)
    size = 0 if site else check_workers(campaign, options.workers, team)
    interrupts, display = options.interrupts, options.display
    with interrupts, claimed(directory, campaign, options.accept_model_change):
        interrupts.watch(stop_request(directory))
        if site and options.dry_run:
            require_no_jobs(directory, site)
            reference = _last_site(directory) or reference
        write_manifest(directory, campaign, reference)
        store = Store(directory, display.notice)
        if site:
            progress = Progress(store, display)
            progress.saves, progress.cores = not (errand or options.dry_run), site.ranks
            queue = Queue(Submitter.of(site, store, errand), progress, interrupts, options.dry_run)
            queue.adopt_jobs()
            yield store, Means(queue, Budget(campaign, store), progress)
        else:
            with local_means(campaign, store, team, size, display, interrupts) as means:
                means.progress.saves = not errand
                yield store, means
        jobs_at_work = any(job.is_open for job in read_jobs(directory))
        if not (interrupts.received or jobs_at_work or options.dry_run):
            tidy(store)


def chosen_site(
    campaign: Campaign, directory: Path, options: Options
) -> tuple[str | None, Site | None]:
    """How to find the site again, and the site; None for this machine."""
    name, overrides, file = options.site, campaign.settings.site, campaign.source.name
    with in_file(file), under("site"):
        refuse_unknown(overrides, Site.model_fields)
    place = launched()
    here = options.workers is not None or place is not None
    if name is None and not here:
        name = (_last_site(directory) if options.resuming else None) or default_site()
    if name is None or name.lower() == LOCAL:
        if options.dry_run:
            raise InputError("--dry-run shows a job's script, so it needs a --site")
        return LOCAL, None
    if options.workers is not None or (place and place[1] != 1):
        raise InputError("--site submits jobs, so it goes with neither --workers nor mpirun")
    site = load_site(name, overrides, file, campaign.source.base)
    check_site(site, campaign, options.dry_run)
    return site_reference(name), site


def _last_site(directory: Path) -> str | None:
    manifest = read_json(directory / NAME)
    return manifest.get("site") if isinstance(manifest, dict) else None
