"""How many samples a check takes next, so that it stays within its budget.

Every term gets the same time, or its full count if that takes less. Counts grow in steps, since
the first timings include the model's start-up and say little about its slow samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass

PLANNED_SHARE = 0.85
"""Of the budget. The rest is for samples that run late."""
LEVELS_SHARE = 0.6
"""What the levels may take of it. The methods' trials get what they leave."""
GROWTH = 32
FEWEST = 4
"""A term is not begun unless half of what is left buys this many samples."""
WORTH_A_ROUND = 1.2


@dataclass(frozen=True)
class Pace:
    counts: Sequence[int]
    seconds: Sequence[float]
    """Of one sample of each term."""
    full_counts: Sequence[int]
    left: float

    def affords(self, seconds: float) -> bool:
        return FEWEST * seconds <= self.left / 2

    def first_look(self) -> list[int]:
        """The counts with a few more samples of the newest term, if it has only been timed. Most
        of the time is kept for finer terms."""
        count, each = self.counts[-1], self.seconds[-1]
        wanted = min(max(int(self.left / 8 / each), 2), GROWTH, self.full_counts[-1])
        return [*self.counts[:-1], wanted] if count == 1 and each <= self.left / 2 else []

    def onwards(self) -> list[int]:
        """The counts for the next round, or none if it would add too little."""
        steps = zip(self._counts(self._share()), self.counts, strict=True)
        counts = [min(new, GROWTH * old) for new, old in steps]
        grown = any(
            new > old and (new >= WORTH_A_ROUND * old or new == full)
            for new, old, full in zip(counts, self.counts, self.full_counts, strict=True)
        )
        return counts if grown else []

    def _share(self) -> float:
        """The longest time per term whose new samples fit in what is left, by bisection."""
        low, high = 0.0, 2 * max(self.full_counts) * max(self.seconds)
        for _ in range(80):
            share = (low + high) / 2
            added = zip(self._counts(share), self.counts, self.seconds, strict=True)
            fits = sum((new - old) * each for new, old, each in added) <= self.left
            low, high = (share, high) if fits else (low, share)
        return low

    def _counts(self, share: float) -> list[int]:
        terms = zip(self.counts, self.seconds, self.full_counts, strict=True)
        return [max(count, int(min(full, share / each))) for count, each, full in terms]
