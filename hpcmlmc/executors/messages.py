"""What ranks say to each other. Nobody blocks in MPI while waiting, as that spins a whole core."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcmlmc.errors import CampaignError
from hpcmlmc.executors.launcher import host_name

if TYPE_CHECKING:
    from hpcmlmc.executors.groups import RankGroup
    from hpcmlmc.executors.worker import Recipe
    from hpcmlmc.sampling.evaluator import Assignment, Reply


@dataclass(frozen=True)
class SetUp:
    recipe: "Recipe"
    signals: Path | None
    """Where to mark a signal, if samples run on groups."""


@dataclass(frozen=True)
class Order:
    assignment: "Assignment"
    ranks: Sequence[int]
    """All that get this order; the first one's reply carries the values."""


@dataclass(frozen=True)
class Farewell:
    outcome: Any
    """What rank 0 returns or raises."""


def pauses() -> Iterator[float]:
    """Short at first, since the answer to a reply comes at once."""
    pause = 5e-5
    while True:
        yield pause
        pause = min(pause * 1.5, 3e-3)


class Team:
    """All ranks, on a communicator of their own so that a model's messages cannot stray in."""

    def __init__(self, world: Any) -> None:
        self._comm = world.Dup()
        self.rank, self.size = world.rank, world.size
        self.hosts: list[str] = self._comm.gather(host_name())
        self.abandoned = False
        """Whether some ranks are still at work that nobody waits for."""
        self._groups: dict[tuple[int, ...], RankGroup] = {}
        self._for_groups = world.Dup()

    def send(self, message: Any, rank: int) -> None:
        self._comm.send(message, rank)

    def tell_all(self, message: SetUp | Farewell) -> None:
        for rank in range(1, self.size):
            self.send(message, rank)

    def next_message(self) -> Any:
        pause = pauses()
        while not (message := self._arrived()):
            time.sleep(next(pause))
        return message.recv()

    def replies(self) -> Iterator[tuple[int, "Reply"]]:
        while message := self._arrived():
            yield message.recv()

    def _arrived(self) -> Any:
        # Twice, since Open MPI looks for a match before it takes in what has arrived.
        return self._comm.improbe() or self._comm.improbe()

    def group(self, ranks: Sequence[int]) -> "RankGroup":
        """The group of `ranks`, all of which call this."""
        from hpcmlmc.executors.groups import RankGroup

        if (key := tuple(ranks)) not in self._groups:
            comm = self._for_groups.Create_group(self._for_groups.group.Incl(key))
            self._groups[key] = RankGroup(comm, divisible=True)
        return self._groups[key]

    def require_threads(self) -> None:
        from mpi4py import MPI

        if MPI.Query_thread() < MPI.THREAD_MULTIPLE:
            raise CampaignError(
                "samples on several ranks need an MPI with MPI_THREAD_MULTIPLE; "
                "on a Cray, set MPICH_MAX_THREAD_SAFETY=multiple"
            )

    def abort(self, status: int) -> None:
        self._comm.Abort(status)
