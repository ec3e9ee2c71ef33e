"""Ranks that solve one sample together."""

import time
from typing import Any

from hpcmlmc.executors.messages import pauses
from hpcmlmc.sampling.solver import GroupStuck, SolveFailed

GRACE_SECONDS = 10.0
"""How long a rank that has failed waits for the others to leave the model."""


class RankGroup:
    def __init__(self, comm: Any, divisible: bool = False) -> None:
        self.comm = comm
        self._divisible = divisible
        self._parts = {comm.size: comm}
        self._control = comm.Dup()  # the others may be inside a collective of the model's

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
