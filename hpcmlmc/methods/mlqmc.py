"""Multilevel quasi-Monte Carlo: scrambled Sobol points, with the error from independent replicates.

M. B. Giles and B. J. Waterhouse, Multilevel quasi-Monte Carlo path simulation, Radon Series Comp.
Appl. Math. 8 (2009). They double one level at a time; here a round makes many doublings at once.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.streams import REPLICATES, sobol_stream
from hpcmlmc.methods.allocation import LARGEST_COUNT, Schedule
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.decay import with_variance_floor
from hpcmlmc.methods.mc import Warmup
from hpcmlmc.methods.mlmc import Multilevel
from hpcmlmc.methods.signs import SAMPLES_PER_KURTOSIS
from hpcmlmc.methods.spread import Spread, with_unseen_jumps
from hpcmlmc.methods.squares import kurtosis_of, squares
from hpcmlmc.methods.sums import Sum, summed
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.replicates import replicate_means
from hpcmlmc.sampling.statistics import Statistics, integral
from hpcmlmc.sampling.terms import Request, Term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import Count

FASTEST = 3.0
"""A variance falls at best like this power of the count."""
LIGHT_TAILS = 9.0
"""The kurtosis of an exponential law, or of a product of normals."""
DOUBTED = 4096
"""Where a few samples decide the variance, a gain is believed only beyond so many."""
HOPE = 0.3
"""Added to a rate for the next round's counts: a doubling too many cannot be taken back."""
FAR, ROOM = 16, 0.75
"""Within that factor of the budget, a round aims at this share of it, so as to be the last."""
NO_GAIN = (
    "The Sobol points gained little over random ones. They help where the output is a smooth "
    "function of a few declared inputs, and not with a model's own generator or seed."
)


def _replicates(count: int) -> int:
    if count not in REPLICATES:
        raise ValueError(f"should be one of {', '.join(map(str, REPLICATES))}; got {count}")
    return count


class QuasiMultilevel(Multilevel):
    replicates: Annotated[Count, AfterValidator(_replicates)] = 16
    warmup: Warmup = [128, 16, 4]  # noqa: RUF012 (pydantic copies defaults)

    def term(self, level: int, coarsest: int = 0) -> Term:
        term = super().term(level, coarsest)
        return replace(term, stream=sobol_stream(term.stream, self.replicates))

    def answers(self, session: Session, requests: Sequence[Request]) -> list[Statistics]:
        """Only a power of two makes whole nets."""
        counts = (max(request.count, session.carried(request.term)) for request in requests)
        whole = (1 << (count - 1).bit_length() for count in counts)
        return session.need([replace(r, count=n) for r, n in zip(requests, whole, strict=True)])

    def total(self, session: Session, terms: Sequence[Statistics], name: str) -> Sum:
        errors = [_squared_error(replicate_means(term.block, name)) for term in terms]
        return summed(terms, name, errors)

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        """What the guards add to a variance is of rare jumps, which the points do not lessen."""
        seen = self.sample_spreads(session, terms, name)
        safe = with_variance_floor(with_unseen_jumps(seen, self.blind_jump(session, seen, name)))
        spreads = []
        for term, own, guarded in zip(terms, seen, safe, strict=True):
            means, grid = replicate_means(term.block, name), term.output(name).grid
            spread = self._of_replicates(own, means, integral(_squared_error(means), grid))
            variance = spread.variance + (guarded.variance - own.variance)
            has_few_large = _heaviness(own) and own.kurtosis > term.count / SAMPLES_PER_KURTOSIS
            is_doubted = guarded.assumed or (has_few_large and term.count <= DOUBTED)
            if term.count <= self.replicates or is_doubted:  # as good as random samples
                spreads.append(guarded)
            else:
                spreads.append(replace(spread, variance=variance, scatter=guarded.deviation))
        return spreads

    def square_spreads(
        self, session: Session, terms: Sequence[Statistics], name: str, units: Sequence[Any]
    ) -> list[Spread]:
        """By replicate, where the records allow it; as of random samples otherwise."""
        spreads = super().square_spreads(session, terms, name, units)
        for k, (term, rows) in enumerate(zip(terms, self.rows(session, terms, name), strict=True)):
            points = len(rows) // self.replicates
            if points > 1 and term.count == term.drawn and spreads[k].variance:
                values = squares(term.output(name), rows[: points * self.replicates], units[k])
                means = values.reshape(points, self.replicates, -1).mean(axis=0)
                error = float(_squared_error(means).sum()) * len(values) / term.count
                spreads[k] = self._of_replicates(spreads[k], means, error)
        return spreads

    def counts(self, assessment: Assessment) -> tuple[list[float], list[float]]:
        spreads, budget = assessment.spreads, assessment.budget
        rates = self._rates(spreads)
        if assessment.variance > FAR * budget:
            return doubled(spreads, rates + HOPE, budget), doubled(spreads, rates, budget)
        counts = doubled(spreads, rates, budget * (1 if assessment.has_enough_samples else ROOM))
        return counts, counts

    def wants_finer_terms(self, assessment: Assessment) -> bool:
        """A new level takes rounds to show its rate, so it starts as soon as its need is clear."""
        is_clear = all(own.mean > 3 * own.standard_error for own in assessment.spreads[1:][-2:])
        is_needed = assessment.bias.reducible and not assessment.has_small_bias
        return assessment.wants_finer_terms or (
            is_clear and is_needed and not assessment.has_vague_tolerance
        )

    def next_count(
        self, schedule: Schedule, term: Statistics, lower: float, estimate: float
    ) -> int:
        return int(lower)

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        estimate = super().finished(session, terms, estimate, last)
        spreads = self.spreads(session, terms, next(iter(estimate.outputs)))
        gains = [_gain(spread) for spread in spreads]
        is_vain = max(gains) < 2 and spreads[0].scatter and terms[0].count >= 64 * self.replicates
        details = {"replicates": self.replicates, "gains": gains, "rates": self._rates(spreads)}
        remarks = [*estimate.remarks, *[NO_GAIN] * bool(is_vain)]
        return replace(estimate, remarks=remarks, details={**estimate.details, **details})

    def _of_replicates(self, own: Spread, means: Array, squared_error: float) -> Spread:
        """Few replicates hide three things. Doubling where the variance seems largest leaves the
        terms that understate it. An output with steps gives many replicates the very same mean,
        though the next may differ by a jump. And under heavy tails, the largest value so far, which
        is about the fourth root of Σ x⁴, is the size of what is missing."""
        largest_square = own.variance * math.sqrt(_heaviness(own) * own.count)
        squared_error = max(squared_error * (1 + 4 / len(means)), largest_square / own.count**2)
        gaps = np.diff(np.sort(means.reshape(len(means), -1), axis=0), axis=0).max(axis=1)
        if np.mean(gaps <= 1e-9 * own.deviation / own.count + 1e-15 * np.abs(means).max()) > 0.25:
            squared_error += own.variance * own.kurtosis / own.count**2
        return replace(
            own,
            variance=own.count * squared_error,
            kurtosis=kurtosis_of(means),
            replicates=self.replicates,
            scatter=own.deviation,
        )

    def _rates(self, spreads: Sequence[Spread]) -> Array:
        """The power of the count like which each term's variance has fallen so far. A term with
        too few points to tell takes that of the term before."""
        rates, rate = [], 2.0
        for spread in spreads:
            # The gain on a rare value begins only once each replicate meets it.
            points = spread.count / self.replicates / max((1 + spread.skewness**2) / 2, 1)
            if spread.assumed:
                rate = 2.0
            elif points >= 4:
                rate = min(1 + math.log(max(_gain(spread), 1.0)) / math.log(points), FASTEST)
            rates.append(rate)
        return np.array(rates)


def doubled(spreads: Sequence[Spread], rates: Array, budget: float) -> list[float]:
    """The counts after doubling, each time where that pays most, until `budget` is met."""
    counts = np.array([float(spread.count) for spread in spreads])
    variances = np.array([spread.variance for spread in spreads]) / counts
    costs = np.array([spread.cost for spread in spreads])
    while (excess := variances.sum() - budget) > 0 and counts.max() < LARGEST_COUNT:
        # To fall below the budget is worth nothing, so the last doubling is the cheapest that does.
        best = np.argmax(np.minimum(variances * (1 - 2**-rates), excess) / (counts * costs))
        counts[best] *= 2
        variances[best] /= 2 ** rates[best]
    return counts.tolist()


def _heaviness(spread: Spread) -> float:
    """The kurtosis beyond that of light tails. Two values, however rare one is, have no tail."""
    return 0.0 if spread.has_two_values else max(spread.kurtosis - LIGHT_TAILS, 0.0)


def _squared_error(means: Array) -> Array:
    return means.var(axis=0, ddof=1) / len(means) if len(means) > 1 else 0 * means[0]


def _gain(spread: Spread) -> float:
    """The variance of as many random samples' mean, over that of these."""
    return spread.scatter**2 / spread.variance if spread.scatter and spread.variance else 1.0
