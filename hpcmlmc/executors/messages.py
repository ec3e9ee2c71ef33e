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
    from hpcmlmc.executors.worker import Recipe, Worker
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
    keeps_group: bool = True
    """Whether their communicator is kept for a later order."""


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
        self._world, self._comm = world, world.Dup()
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

    def answer(self, worker: "Worker", order: Order) -> "Reply":
        """All ranks of the order call this."""
        from hpcmlmc.executors.groups import RankGroup

        if len(key := tuple(order.ranks)) == 1:
            return worker.answer(order.assignment)
        if key not in self._groups:
            self._groups[key] = RankGroup.of(self._for_groups, key)
        reply = worker.answer(order.assignment, self._groups[key])
        if not (order.keeps_group or (reply.fault and reply.fault.stuck)):
            self._groups.pop(key).free()
        return reply

    def require_threads(self) -> None:
        from mpi4py import MPI

        if MPI.Query_thread() < MPI.THREAD_MULTIPLE:
            raise CampaignError(
                "samples on several ranks need an MPI with MPI_THREAD_MULTIPLE; "
                "on a Cray, set MPICH_MAX_THREAD_SAFETY=multiple"
            )

    def abort(self, status: int) -> None:
        # On any other communicator, MPICH waits for the ranks that are busy in a model.
        self._world.Abort(status)
