"""What finer terms would cost, and which of them are worth having."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hpcmlmc.methods.failure.census import Census
from hpcmlmc.methods.failure.ladder import Ladder, Stage
from hpcmlmc.sampling.terms import Term

GUESSED_GROWTH = 4.0
SATURATED = 0.8
"""With more samples than this undecided, their number says little about the next rung's."""
MOST_GUESSED_RUNGS = 3
DEAR = 3.0
LENIENCE = 1.5


@dataclass(frozen=True)
class Forecast:
    ladder: Ladder
    terms: Sequence[Census]

    @property
    def depth(self) -> int:
        return self.terms[-1].stage.depth

    def seconds(self, rung: int) -> float:
        """Of one solve: measured if there was one, or else extrapolated."""
        if rung in self._measured:
            return self._measured[rung]
        known = max(k for k in self._measured if k < rung)
        now, then = self.ladder.costs[known], self.ladder.costs[rung]
        if now and then:
            return self._measured[known] * then / now
        before = self._measured.get(known - 1)
        growth = max(self._measured[known] / before, 1.0) if before else GUESSED_GROWTH
        return self._measured[known] * growth ** (rung - known)

    def cost(self, rung: int) -> float:
        stated = self.ladder.costs[rung] if self.ladder.keys.cost == "model" else None
        return stated or self.seconds(rung)

    def reach(self, rung: int) -> float:
        """The chance that a sample of a finer term is solved on this rung (Lemma 5.2)."""
        last, prior = self.terms[-1], self.ladder.keys.prior
        if not self.ladder.keys.selective:
            return 1.0
        if rung <= self.depth:
            return (last.solved[rung] + prior) / (last.count + prior)
        if self.depth == 0 or self.ladder.source == "sample":
            undecided = (sum(last.undecided) + prior) / (last.count + prior)
            return undecided * self.ladder.decay(self.depth, rung - 1)
        return self.reach(self.depth) * self.ladder.decay(self.depth - 1, rung - 1)

    def rungs(self, depth: int) -> range:
        """Those that a term which ends at `depth` may solve."""
        return range(0 if self.ladder.keys.selective else max(depth - 1, 0), depth + 1)

    def mean_seconds(self, depth: int) -> float:
        return sum(self.reach(rung) * self.seconds(rung) for rung in self.rungs(depth))

    def longest(self, term: Term) -> float:
        """The seconds of the rare sample that climbs every rung, which may not have been seen."""
        return sum(map(self.seconds, self.rungs(self.ladder.stage(term).depth)))

    def wanted_depth(self, factor: float, least: int) -> int:
        """The first rung from `least` on whose bias should be `factor` times the present one."""
        ladder, deepest = self.ladder, self.ladder.top
        if ladder.keys.selective and self.reach(self.depth + 1) > SATURATED:
            deepest = self.depth + 1
        elif ladder.source != "level":
            deepest = self.depth + MOST_GUESSED_RUNGS
        depth = min(max(self.depth + 1, least), ladder.top)
        ladder.prepare(depth)
        while depth < min(deepest, ladder.top) and self._falls_short(depth, factor):
            depth += 1
            ladder.prepare(depth)
        return depth

    def stages(self, depth: int) -> list[Stage]:
        """The cheapest chain of terms from the last one to `depth`.

        The estimator's cost is (Σ sqrt(variance · cost))², so that is a shortest path. A term from
        rung a to rung b varies only in samples that a leaves undecided, and less if b does too.
        """
        best: dict[int, tuple[float, list[int]]] = {self.depth: (0.0, [])}
        for end in range(self.depth + 1, depth + 1):
            cost, kept = self._sample_cost(end), self.reach(end + 1) / 2
            best[end] = min(
                (effort + math.sqrt(max(self.reach(start + 1) - kept, 0) * cost), [*ends, end])
                for start, (effort, ends) in best.items()
                if end - start <= self.ladder.span
            )
        return [Stage(end, self.terms[-1].stage.width) for end in best[depth][1]]

    def _sample_cost(self, depth: int) -> float:
        return sum(self.reach(rung) * self.cost(rung) for rung in self.rungs(depth))

    def _falls_short(self, depth: int, factor: float) -> bool:
        """Where the next rung is dear, a larger bias and more samples come cheaper."""
        is_dear = self._sample_cost(depth + 1) > DEAR * self._sample_cost(depth)
        return self.ladder.decay(self.depth, depth) > factor * (LENIENCE if is_dear else 1)

    @cached_property
    def _measured(self) -> dict[int, float]:
        ranks, seconds = self.ladder.session.campaign.hierarchy.ranks, {}
        for rung in range(self.depth + 1):
            own = [term for term in self.terms if term.solved.get(rung)]
            if own:
                total = sum(term.seconds[rung] for term in own) / sum(t.solved[rung] for t in own)
                seconds[rung] = max(total * ranks(self.ladder.fidelities[rung].level), 1e-12)
        return seconds
