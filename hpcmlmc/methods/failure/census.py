"""What became of a term's samples, as whole numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcmlmc.methods.failure.ladder import Ladder, Stage
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.statistics import Statistics


def _signs(moments: Moments) -> tuple[int, int]:
    """How many were 1 and how many -1, of numbers that are otherwise 0."""
    total = float(moments.mean) * moments.count
    squares = float(moments.m2) + total * float(moments.mean)
    return round((squares + total) / 2), round((squares - total) / 2)


@dataclass(frozen=True)
class Census:
    statistics: Statistics
    stage: Stage
    coarse: Stage | None

    @classmethod
    def of(cls, ladder: Ladder, terms: Sequence[Statistics]) -> list["Census"]:
        stages = [ladder.stage(term.term) for term in terms]
        return list(map(cls, terms, stages, [None, *stages]))

    @property
    def count(self) -> int:
        return self.statistics.count

    @property
    def rungs(self) -> range:
        return range(
            self.stage.depth + 1 - len(self.statistics.term.fidelities), self.stage.depth + 1
        )

    @property
    def deepens(self) -> bool:
        """False for a term that only widens the errors."""
        return not self.coarse or self.coarse.depth < self.stage.depth

    @property
    def nonzero(self) -> int:
        """Failures in the first term, and differences in the others."""
        return sum(_signs(self.statistics.output(self.statistics.outputs[0]).value))

    @property
    def failures(self) -> int:
        return _signs(self.statistics.output(self.statistics.outputs[0]).fine)[0]

    @cached_property
    def solved(self) -> dict[int, int]:
        """By rung, the samples that were solved on it."""
        return dict(zip(self.rungs, [self.count, *map(round, self._sums("solved"))], strict=True))

    @property
    def ended(self) -> dict[int, int]:
        """By rung, the samples that went no further."""
        return {rung: n - self.solved.get(rung + 1, 0) for rung, n in self.solved.items()}

    @property
    def seconds(self) -> dict[int, float]:
        """By rung, of all its solves."""
        return dict(zip(self.rungs, self._sums("seconds"), strict=True))

    @property
    def undecided(self) -> tuple[int, int]:
        """The failures and the successes that the last rung leaves open."""
        tally = self.statistics.tally("undecided")
        assert tally
        return _signs(tally)

    @property
    def changes(self) -> dict[int, tuple[int, int]]:
        """For the last two rungs, the samples that turned into failures there, and out of them."""
        tally = self.statistics.tally("changes")
        columns = [_signs(tally[k]) for k in range(len(tally.mean))] if tally else []
        return dict(zip(reversed(self.rungs), reversed(columns), strict=False))

    @property
    def tested(self) -> int:
        """The errors that a finer solve of the same sample has put to the test."""
        return sum(self.solved.values()) - self.count

    @property
    def exceeded(self) -> int:
        return round(sum(self._sums("exceeded")))

    @property
    def excess(self) -> list[float]:
        """The chance of a wrong decision, on rungs that earlier terms tested and on new ones."""
        return [total / self.count for total in self._sums("excess")] or [0.0, 0.0]

    def _sums(self, name: str) -> list[float]:
        tally = self.statistics.tally(name)
        return (np.ravel(tally.mean) * tally.count).tolist() if tally else []
