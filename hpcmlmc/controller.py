"""The controller: it checks a campaign, claims its directory, and sees it through."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from hpcmlmc.campaign import Campaign
from hpcmlmc.conduct import conclude, conducted
from hpcmlmc.directory import claimed
from hpcmlmc.errors import CampaignError
from hpcmlmc.executors.choice import check_workers, local_means
from hpcmlmc.executors.messages import Team
from hpcmlmc.interrupts import Interrupts
from hpcmlmc.methods.method import Method
from hpcmlmc.progress import Display
from hpcmlmc.result import Result
from hpcmlmc.session import Means
from hpcmlmc.store.files import remove_leftovers
from hpcmlmc.store.manifest import write_manifest
from hpcmlmc.store.samples import Store


@dataclass(frozen=True)
class Options:
    """How to run a campaign, as opposed to what it computes."""

    site: str | None = None
    workers: int | None = None
    accept_model_change: bool = False
    dry_run: bool = False
    detach: bool = False
    display: Display = field(default_factory=Display)
    interrupts: Interrupts = field(default_factory=Interrupts)


@contextmanager
def equipped(
    campaign: Campaign, directory: Path, options: Options, team: Team | None
) -> Iterator[tuple[Store, Means]]:
    """The campaign's store and the means to fill it, for as long as the directory is claimed."""
    size = check_workers(campaign, options.workers, team)
    with options.interrupts, claimed(directory, campaign, options.accept_model_change):
        write_manifest(directory, campaign, None)
        store = Store(directory, options.display.notice)
        with local_means(campaign, store, team, size, options.display, options.interrupts) as means:
            yield store, means
        if not options.interrupts.received:
            tidy(store)


def control(
    campaign: Campaign, method: Method, directory: Path, options: Options, team: Team | None
) -> Result:
    with equipped(campaign, directory, options, team) as (store, means):
        result = conducted(campaign, method, store, means)
        conclude(result, means.progress)
    return result


def tidy(store: Store) -> None:
    """Merge the store into a handful of files. Failing to loses nothing."""
    with suppress(CampaignError):
        store.compact()
    remove_leftovers(store.directory)
