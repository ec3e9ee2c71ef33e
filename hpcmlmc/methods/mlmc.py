"""Multilevel Monte Carlo with confidence bounds on the sample counts.

A. Beck, J. Dürrwächter, T. Kuhn, F. Meyer, C.-D. Munz and C. Rohde, hp-Multilevel Monte Carlo
methods for uncertainty quantification of compressible Navier-Stokes equations, SIAM J. Sci.
Comput. 42 (2020).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from hpcmlmc.methods.allocation import Counts, trust_count
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.decay import SLOWEST, STALLED, Decay, deviation_ratio, with_variance_floor
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.mc import Warmup
from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.sum_of_terms import SumOfTerms
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Request, Term, level_term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import AnyCase, Positive

FIRST_LEVELS = 3
MOST_NEW_LEVELS = 3
TOO_FEW_LEVELS = "two levels do not show how fast the bias decays; add one, or give method.rate"
UNPROVED_DECAY = (
    "the bias may be as large as {:.2g}, as the levels do not prove that it falls as fast as it "
    "seems to; resume with more levels, with method.rate, or with a looser tolerance"
)
NO_DECAY = (
    "the differences between the finest levels do not fall, so the bias cannot be estimated; "
    "`hpcmlmc check` shows them"
)


class Multilevel(SumOfTerms):
    warmup: Warmup = [100, 10, 3]  # noqa: RUF012 (pydantic copies defaults)
    rate: Annotated[Positive, Field(ge=0.05)] | None = None
    split: Annotated[Literal["squares", "linear"], AnyCase] = "squares"

    def term(self, session: Session, level: int) -> Term:
        return level_term(level)

    def first_requests(self, session: Session) -> list[Request]:
        levels = session.campaign.hierarchy.levels
        count = min(max(FIRST_LEVELS, len(self.warmup)), levels)
        while count < levels and session.carried(self.term(session, count)) >= 2:
            count += 1
        return [Request(self.term(session, level), self._warmup(level)) for level in range(count)]

    def goal(self, tolerance: float) -> Goal:
        return Goal(tolerance, self.confidence is not None, self.split == "linear")

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        return with_variance_floor(super().spreads(session, terms, name))

    def bias(
        self, session: Session, terms: Sequence[Statistics], spreads: Sequence[Spread], name: str
    ) -> Bias:
        hierarchy, finest = session.campaign.hierarchy, len(terms) - 1
        if finest == 0:
            return Bias()
        decay, bound = Decay.of(spreads, self.rate), hierarchy.error_bound(finest)
        bias = Bias(decay.bias(spreads), included=True, reducible=finest < hierarchy.finest)
        has_rate = finest > 1 or self.rate is not None
        if bound is not None:
            return replace(bias, size=min(bias.size, bound) if has_rate else bound)
        if not has_rate:
            return replace(bias, doubt=TOO_FEW_LEVELS)
        if decay.is_stalled:
            return replace(bias, cause=NO_DECAY)
        is_guarded = self.rate is None and decay.ratio > 1.5 * decay.seen
        return replace(bias, cause=UNPROVED_DECAY.format(bias.size)) if is_guarded else bias

    def finer_requests(
        self, session: Session, terms: Sequence[Statistics], assessment: Assessment, counts: Counts
    ) -> list[Request]:
        assert assessment.goal
        spreads, bias, finest = assessment.spreads, assessment.bias, len(terms) - 1
        excess = bias.size / max(assessment.goal.allowed_bias(bias), 1e-300)
        decay = Decay.of(spreads, self.rate)
        wanted = math.log(excess) / -math.log(decay.hopeful)
        # Differences that do not fall yet forecast nothing.
        most = (
            1 if decay.seen >= STALLED and deviation_ratio(spreads) > SLOWEST else MOST_NEW_LEVELS
        )
        most = min(most, session.campaign.hierarchy.finest - finest)
        requests: list[Request] = []
        for step in range(1, math.ceil(min(wanted, most)) + 1):
            growth = self._cost_growth(session, spreads, step)
            optimal = counts.optimal[-1] * deviation_ratio(spreads) ** step / math.sqrt(growth)
            trusted = trust_count(spreads[-1].cost * growth, counts.total_cost)
            count = max(self._warmup(finest + step), trusted, math.ceil(optimal / 2))
            if requests and count * spreads[-1].cost * growth > counts.total_cost / 2:
                break  # too dear to buy on a forecast
            term, seconds = self.term(session, finest + step), terms[-1].seconds * growth
            requests.append(Request(term, count, estimate=optimal, seconds=seconds))
        return requests

    def _warmup(self, level: int) -> int:
        return self.warmup[min(level, len(self.warmup) - 1)]

    def _cost_growth(self, session: Session, spreads: Sequence[Spread], step: int) -> float:
        """The cost of a level `step` beyond the finest, over the finest's."""
        finest, stated = len(spreads) - 1, session.campaign.hierarchy.cost
        now, then = stated(finest), stated(finest + step)
        if now and then:
            return then / now
        return max(spreads[-1].cost / spreads[-2].cost, 1.0) ** step
