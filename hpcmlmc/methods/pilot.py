"""What a pilot has shown: every fidelity's values on the same few inputs, and its time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session

TIMING_SECONDS = 4e-3
MOST_TIMED = 2**13


def pilot_term(fidelities: Sequence[Fidelity]) -> Term:
    return Term("pilot", tuple(fidelities), "pilot", {"label": "pilot"})


@dataclass(frozen=True, eq=False)
class Pilot:
    statistics: Statistics
    values: Mapping[str, Array]
    """By output: (samples, fidelities, ...). The full model is the first fidelity."""
    seconds: Array
    """Of each fidelity's solve."""

    @classmethod
    def run(
        cls, session: Session, fidelities: Sequence[Fidelity], count: int, most: int | None = None
    ) -> Self:
        """With `most`, the values are those of its first so many samples, at most."""
        (own,) = session.need([Request(pilot_term(fidelities), count)])

        def record(name: str) -> Array:
            if most:
                return first_rows(session, own, name, most)
            return np.concatenate(list(session.records(own, name)))

        values = {name: record(f"tallies/values/{name}") for name in own.outputs}
        times = record("seconds").astype(float)
        batched = [_is_batched(session, fidelity) for fidelity in fidelities]
        # The slowest is left out, as a first call may compile or load something.
        usual = np.sort(times, axis=0)[:-1].mean(axis=0)
        return cls(own, values, np.where(batched, times.min(axis=0), usual))

    def timed(self, session: Session) -> Self:
        """With the quick, batched fidelities timed in batches that hide a call's fixed cost."""
        counts = np.minimum(TIMING_SECONDS / np.maximum(self.seconds, 1e-9), MOST_TIMED)
        requests = {
            k: Request(Term("timing", (fidelity,)), 1 << int(counts[k]).bit_length())
            for k, fidelity in enumerate(self.fidelities)
            if _is_batched(session, fidelity) and counts[k] > self.statistics.count
        }
        seconds = self.seconds.copy()
        for k, answer in zip(requests, session.need(list(requests.values())), strict=True):
            seconds[k] = min(seconds[k], first_rows(session, answer, "seconds").min())
        return replace(self, seconds=seconds)

    @property
    def fidelities(self) -> Sequence[Fidelity]:
        return self.statistics.term.fidelities


def _is_batched(session: Session, fidelity: Fidelity) -> bool:
    return session.campaign.hierarchy.batched or fidelity.size is not None
