"""Setting up the executor of a process that computes: on MPI ranks, or on this machine."""

from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from typing import Any

from hpcmlmc.budget import Budget
from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import InputError
from hpcmlmc.executors.crashes import CrashLog
from hpcmlmc.executors.launcher import launched
from hpcmlmc.executors.local import Processes, ThisProcess, usable_cores
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.pool import Pool
from hpcmlmc.executors.ranks import Ranks
from hpcmlmc.executors.worker import Recipe
from hpcmlmc.interrupts import Interrupts
from hpcmlmc.progress import Display, Progress
from hpcmlmc.sampling.evaluator import Evaluator
from hpcmlmc.session import Means
from hpcmlmc.store.samples import Store

MOST_WORKERS = 4096


def check_workers(campaign: Campaign, workers: int | None, team: Team | None) -> int:
    """How many workers there will be; 0 stands for this process itself."""
    if workers is not None and not 0 <= workers <= MOST_WORKERS:
        raise InputError(f"--workers: should be from 0 to {MOST_WORKERS}; got {workers}")
    if team:
        workers = team.size
    elif workers is None:
        workers = 1 if launched() else usable_cores()
    widest = campaign.hierarchy.widest
    shared = "comm" in campaign.hierarchy.extras
    if widest > (1 if shared and not team else max(workers, 1)):
        remedy = f"mpirun -n {widest}" if shared or team else f"--workers {widest}"
        raise InputError(
            f"{campaign.source.name}: model.ranks: a sample needs {widest} ranks; "
            f"start with {remedy} or more, or give a --site"
        )
    return workers


@contextmanager
def local_means(
    campaign: Campaign,
    store: Store,
    team: Team | None,
    size: int,
    display: Display,
    interrupts: Interrupts,
    siblings: Collection[str] = (),
    beat: Callable[[], None] = lambda: None,
) -> Iterator[Means]:
    progress = Progress(store, display)

    def tick() -> None:
        beat()
        progress.tick()
        interrupts.check()

    with closing(_workers(campaign, store, team, size, siblings, interrupts)) as workers:
        progress.cores = workers.size
        yield Means(Pool(workers, campaign, store, tick), Budget(campaign, store), progress)


def _workers(
    campaign: Campaign,
    store: Store,
    team: Team | None,
    size: int,
    siblings: Collection[str],
    interrupts: Interrupts,
) -> Any:
    if not size:
        return ThisProcess(Evaluator(campaign, store.products))
    recipe = Recipe.of(campaign, store.directory)
    if not team:
        return Processes(recipe, size)
    log = CrashLog(store.directory, store.writer, team.size, siblings)
    return Ranks(team, recipe, log, campaign.hierarchy, interrupts)
