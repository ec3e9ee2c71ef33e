"""Ranks that solve one sample together."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Any, Self

from hpcmlmc.executors.messages import pauses
from hpcmlmc.sampling.solver import GroupStuck, SolveFailed

GRACE_SECONDS = 10.0
"""How long a rank that has failed waits for the others to leave the model."""
MOST_KEPT = 64
"""Groups to a rank. Each has a few communicators, and MPICH allows a process about 2000."""


class KeptGroups:
    """Which groups keep their communicators. Rank 0 decides, since all members must agree."""

    def __init__(self) -> None:
        self._groups: set[tuple[int, ...]] = set()
        self._memberships: Counter[int] = Counter()

    def admits(self, ranks: Sequence[int]) -> bool:
        group = tuple(ranks)
        if group not in self._groups and all(self._memberships[r] < MOST_KEPT for r in group):
            self._groups.add(group)
            self._memberships.update(group)
        return group in self._groups


class RankGroup:
    def __init__(self, comm: Any, divisible: bool = False) -> None:
        self.comm = comm
        self._divisible = divisible
        self._parts = {comm.size: comm}
        self._control = comm.Dup()  # the others may be inside a collective of the model's

    @classmethod
    def of(cls, world: Any, ranks: Sequence[int]) -> Self:
        """Only `ranks` call this."""
        everyone = world.Get_group()
        members = everyone.Incl(ranks)
        group = cls(world.Create_group(members), divisible=True)
        members.Free()
        everyone.Free()
        return group

    def free(self) -> None:
        for comm in (*self._parts.values(), self._control):
            comm.Free()

    def comm_of(self, ranks: int) -> Any:
        """The communicator of the first so many, or None on the others; all call this.

        The coarse solve of a difference gets the ranks of its own level, as it does elsewhere.
        """
        if not self._divisible:
            return self.comm
        if ranks not in self._parts:
            self._parts[ranks] = self._control.Split(self.comm.rank < ranks)
        return self._parts[ranks] if self.comm.rank < ranks else None

    def agreed(self, answers: list[Any], failure: SolveFailed | None) -> list[Any]:
        arrived = self._control.Ibarrier()
        give_up = time.monotonic() + GRACE_SECONDS
        for pause in pauses():
            if arrived.Test():
                break
            if failure and time.monotonic() > give_up:
                cause = f"{failure}\nOnly some of its ranks failed; the others never returned."
                raise GroupStuck(cause, failure.fidelity, failure.index)
            time.sleep(pause)
        own = (str(failure), failure.fidelity, failure.index) if failure else None
        for failed in self._control.allgather(own):
            if failed:
                raise SolveFailed(*failed)
        return self._control.bcast(answers)
