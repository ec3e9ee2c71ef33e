"""What refinement leaves of the bias: the last rung's error, and decisions that were wrong.

A frequency is (x + k) / (n + k), as in section 7 of Elfverson et al., so none is ever zero.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpcmlmc.methods.failure.census import Census
from hpcmlmc.methods.failure.ladder import GUESSED_RATIO, Ladder
from hpcmlmc.methods.goal import Bias, Goal

LEAST_DEPTH = 2
"""Differences show their rate from the second one on."""
POOLED_RUNGS = 4
WIDEST = 2**20
TOO_FEW_LEVELS = (
    "the levels do not show how fast the error decays; add one, or give method.rate or "
    "model.error_bounds"
)


@dataclass(frozen=True)
class PatientGoal(Goal):
    """Levels are added with the usual share of the tolerance in mind, but the paper's ε/√2 is then
    accepted. The bias rests on few events, and one more by chance should not cost a level."""

    @property
    def aim(self) -> float:
        return super().allowed_bias(Bias(reducible=True))

    def allowed_bias(self, bias: Bias) -> float:
        share = 0.5 if self.is_half_width else math.sqrt(0.5)
        return max(share * self.tolerance, super().allowed_bias(bias))

    def variance_budget(self, bias: Bias, student: float) -> float:
        if bias.reducible and bias.size > self.allowed_bias(bias):
            bias = replace(bias, size=self.aim)
        return super().variance_budget(bias, student)


@dataclass(frozen=True)
class Leftover:
    discretisation: float
    misjudged: float
    """The chance that an exceeded error stopped a sample on the wrong side."""
    method: str | None
    """What `discretisation` comes from, if it is known at all."""
    tail: float = 1.0
    """What one event in the counts is multiplied by."""
    doubt: str | None = None

    @property
    def size(self) -> float:
        return min(self.discretisation + self.misjudged, 1.0)

    def bias(self, ladder: Ladder, last: Census) -> Bias:
        reducible = last.stage.depth < ladder.top or self.wants_width(last)
        return Bias(self.size, self.method is not None, reducible, self.doubt)

    def wants_width(self, last: Census) -> bool:
        return self.misjudged > self.size / 3 and last.stage.width < WIDEST


def leftover(ladder: Ladder, terms: Sequence[Census]) -> Leftover:
    last, keys = terms[-1], ladder.keys
    depth = last.stage.depth
    misjudged = _misjudged(terms)
    if ladder.source in ("none", "reduced basis"):
        return Leftover(0.0, misjudged, None)
    if ladder.bounds[depth] == 0:
        return Leftover(0.0, misjudged, "bounds")
    bounded = ladder.is_bounded(depth)
    by_bounds = Leftover(_undecided(ladder, terms), misjudged, "bounds")
    if bounded and (depth == 0 or (keys.bias_from == "bounds" and not _disproved(terms))):
        return by_bounds
    if depth == 0:  # only a first guess at how many levels it will take
        return Leftover(
            by_bounds.discretisation / keys.safety, 0.0, "differences", 1.0, TOO_FEW_LEVELS
        )
    known = ladder.ratio(depth)
    ratio = GUESSED_RATIO if known is None else known
    tail = ratio / (1 - ratio)
    size = tail * max(
        _change(terms, depth, keys.prior), ratio * _change(terms, depth - 1, keys.prior)
    )
    if bounded and keys.bias_from == "bounds":
        size = max(size, by_bounds.discretisation)
    doubt = TOO_FEW_LEVELS if known is None and depth < LEAST_DEPTH else None
    return Leftover(size, misjudged, "differences", max(tail, 1.0), doubt)


def _misjudged(terms: Sequence[Census]) -> float:
    """The early terms have the most samples, and the last one the best solves to test with.
    And if doubling the errors has just corrected some decisions, as many may still be wrong."""
    alike = [term for term in terms if term.stage.width == terms[-1].stage.width]
    corrected = 0.0 if alike[0].deepens else alike[0].nonzero / alike[0].count
    return max(sum(term.excess[1] for term in alike), sum(terms[-1].excess), corrected)


def _disproved(terms: Sequence[Census]) -> bool:
    return any(term.exceeded for term in terms)


def _undecided(ladder: Ladder, terms: Sequence[Census]) -> float:
    """Only undecided samples can be wrong, and wrong failures offset wrong successes. So the
    larger of the two groups bounds the bias.

    The last term sees few of them. Their chance is proportional to the bound where X has a
    density (Lemma 3.4), so the terms just before it count too, unless its own count says more.
    """
    last, prior = terms[-1], ladder.keys.prior
    pool = [(last, 1.0)]
    if ladder.source == "level":
        for term in terms[:-1]:
            near = term.stage.depth >= last.stage.depth - POOLED_RUNGS
            unsaturated = sum(term.undecided) < term.count / 10
            if near and unsaturated and term.stage.width == last.stage.width:
                pool.append((term, ladder.decay(term.stage.depth, last.stage.depth) or 1.0))
    seen = max(sum(term.undecided[side] for term, _ in pool) for side in (0, 1))
    exposure = sum(term.count / decay for term, decay in pool)
    own = max(last.undecided)
    return max((seen + prior) / (exposure + prior), (own - math.sqrt(own)) / last.count)


def _change(terms: Sequence[Census], rung: int, prior: float) -> float:
    """The bound (7.5) on the mean change of the indicator at a rung, from all who got there."""
    pool = [term for term in terms if rung in term.changes]
    seen = max(sum(term.changes[rung][side] for term in pool) for side in (0, 1))
    return (seen + prior) / (sum(term.count for term in pool) + prior) if pool else 0.0
