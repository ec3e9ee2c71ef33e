"""Ranks that solve one sample together."""

import time
from typing import Any

from hpcmlmc.sampling.solver import GroupStuck, SolveFailed

GRACE_SECONDS = 10.0
"""How long a rank that has failed waits for the others to leave the model."""


class RankGroup:
    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self._control = comm.Dup()  # the others may be inside a collective of the model's

    def agreed(self, answers: list[Any], failure: SolveFailed | None) -> list[Any]:
        arrived = self._control.Ibarrier()
        give_up = time.monotonic() + GRACE_SECONDS
        while failure and not arrived.Test():
            if time.monotonic() > give_up:
                cause = f"{failure}\nOnly some of its ranks failed; the others never returned."
                raise GroupStuck(cause, failure.fidelity, failure.index)
            time.sleep(0.002)
        arrived.Wait()
        own = (str(failure), failure.fidelity, failure.index) if failure else None
        for failed in self._control.allgather(own):
            if failed:
                raise SolveFailed(*failed)
        return self._control.bcast(answers)
