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

from hpcmlmc.campaign import Campaign
from hpcmlmc.inputs.streams import MAIN_STREAM
from hpcmlmc.methods.allocation import Counts, Schedule, trust_count
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.coarsest import LOOK, coarsest_worth_keeping, steady_costs
from hpcmlmc.methods.decay import (
    SLOWEST,
    STALLED,
    Decay,
    deviation_ratio,
    long_tail,
    with_variance_floor,
)
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.mc import Warmup
from hpcmlmc.methods.signs import unsteady_decay
from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.telescoping import Telescoping
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Request, Term, level_term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import AnyCase, BadKey, Index, Positive

FIRST_LEVELS = 3
MOST_NEW_LEVELS = 3
AMPLE, FEWEST = 3, 6
TOO_FEW_LEVELS = "two levels do not show how fast the bias decays; add one, or give method.rate"
UNPROVED_DECAY = (
    "the bias may be as large as {:.2g}, as the levels do not prove that it falls as fast as it "
    "seems to; resume with more levels, with method.rate, or with a looser tolerance"
)
NO_DECAY = (
    "the differences between the finest levels do not fall, so the bias cannot be estimated; "
    "`hpcmlmc check` shows them"
)
DROPPED = "The levels below {} cost more than they save, and are left out."


class Multilevel(Telescoping):
    warmup: Warmup = [100, 10, 3]  # noqa: RUF012 (pydantic copies defaults)
    rate: Annotated[Positive, Field(ge=0.05)] | None = None
    split: Annotated[Literal["squares", "linear"], AnyCase] = "squares"
    coarsest: Index | None = None

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        if (self.coarsest or 0) > (finest := campaign.hierarchy.finest):
            raise BadKey("coarsest", f"the finest level is {finest}; got {self.coarsest}")

    def term(self, level: int, coarsest: int = 0) -> Term:
        return Term(MAIN_STREAM, (Fidelity(level),)) if level == coarsest else level_term(level)

    def first_requests(self, session: Session) -> list[Request]:
        if self.coarsest is not None:
            return self._requests_from(session, self.coarsest)
        dropped = (
            level
            for level in reversed(range(1, self._last_start(session) + 1))
            if session.carried(self.term(level, level)) > session.carried(self.term(level)) > 0
        )
        return self._requests_from(session, next(dropped, 0))

    def next_requests(
        self,
        session: Session,
        terms: Sequence[Statistics],
        assessments: Sequence[Assessment],
        schedule: Schedule,
    ) -> list[Request]:
        """As any sum's, unless the coarsest levels cost more than they save."""
        requests = super().next_requests(session, terms, assessments, schedule)
        candidates = self._last_start(session) - level_of(terms[0])
        if not requests or self.coarsest is not None or candidates < 1:
            return requests
        costs = [spread.cost for spread in assessments[0].spreads]
        if self.cost == "time":
            costs = steady_costs(session, terms)
        seen = {}
        for name in (assessment.name for assessment in assessments if assessment.goal):
            spreads = self.sample_spreads(session, terms, name)
            seen[name] = [replace(s, cost=cost) for s, cost in zip(spreads, costs, strict=True)]
        total = sum(
            max(r.count, r.estimate or 0) * c for r, c in zip(requests, costs, strict=False)
        )
        likely, sure = coarsest_worth_keeping(terms, seen, total, candidates)
        if sure:
            return self._requests_from(session, level_of(terms[sure]), level_of(terms[-1]))
        looks = [min(LOOK, int(0.2 * total / c)) * (0 < k <= likely) for k, c in enumerate(costs)]
        if any(term.count < look for term, look in zip(terms, looks, strict=True)):
            return [Request(t.term, max(t.drawn, n)) for t, n in zip(terms, looks, strict=True)]
        return requests

    def trusted(self, spreads: Sequence[Spread], counts: Counts) -> Sequence[int]:
        """From the third term on a variance has a floor, so fewer will do where they are dear."""
        trusted = list(counts.trusted)
        for k in range(2, len(trusted)):
            cheap = trust_count(spreads[k].cost, counts.total_cost / 4)
            trusted[k] = min(trusted[k], max(int(AMPLE * counts.optimal[k]), FEWEST, cheap))
        return trusted

    def sample_spreads(
        self, session: Session, terms: Sequence[Statistics], name: str
    ) -> list[Spread]:
        """Of single samples, as they were seen."""
        return super().seen_spreads(session, terms, name)

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        estimate, coarsest = super().finished(session, terms, estimate, last), level_of(terms[0])
        remarks = list(estimate.remarks)
        if coarsest and self.coarsest is None:
            remarks.append(DROPPED.format(coarsest))
        if last and self.rate is None:
            name, output = next(iter(estimate.outputs.items()))
            remarks += unsteady_decay(terms, self.spreads(session, terms, name), name, output)
        return replace(estimate, remarks=remarks, details={"coarsest": coarsest})

    def goal(self, tolerance: float) -> Goal:
        return Goal(tolerance, self.confidence is not None, self.split == "linear")

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        return with_variance_floor(super().spreads(session, terms, name))

    def bias(
        self, session: Session, terms: Sequence[Statistics], spreads: Sequence[Spread], name: str
    ) -> Bias:
        hierarchy, finest = session.campaign.hierarchy, level_of(terms[-1])
        if len(terms) == 1:
            return Bias()
        decay, bound = Decay.of(spreads, self.rate), hierarchy.error_bound(finest)
        size = decay.bias(spreads, long_tail(self.sample_spreads(session, terms[:2], name)))
        bias = Bias(size, included=True, reducible=finest < hierarchy.finest)
        has_rate = len(terms) > 2 or self.rate is not None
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
        spreads, bias, finest = assessment.spreads, assessment.bias, level_of(terms[-1])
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
            growth = self._cost_growth(session, spreads, finest, step)
            optimal = counts.optimal[-1] * deviation_ratio(spreads) ** step / math.sqrt(growth)
            cost = spreads[-1].cost * growth
            trusted = min(trust_count(cost, counts.total_cost), FEWEST)
            trusted = max(trusted, trust_count(cost, counts.total_cost / 4))
            count = max(self._warmup(len(terms) - 1 + step), trusted, math.ceil(optimal / 2))
            if requests and count * cost > counts.total_cost / 2:
                break  # too dear to buy on a forecast
            term, seconds = self.term(finest + step), terms[-1].seconds * growth
            requests.append(Request(term, count, estimate=optimal, seconds=seconds))
        return requests

    def _requests_from(self, session: Session, coarsest: int, finest: int = 0) -> list[Request]:
        levels, first = session.campaign.hierarchy.levels, max(FIRST_LEVELS, len(self.warmup))
        end = min(max(coarsest + first, finest + 1), levels)
        while end < levels and session.carried(self.term(end)) >= 2:
            end += 1
        own = enumerate(range(coarsest, end))
        return [Request(self.term(level, coarsest), self._warmup(k)) for k, level in own]

    def _last_start(self, session: Session) -> int:
        """The finest level that leaves enough others for the bias to be estimated."""
        hierarchy = session.campaign.hierarchy
        is_known = self.rate is not None or hierarchy.error_bound(hierarchy.finest) is not None
        return hierarchy.finest - (1 if is_known else 2)

    def _warmup(self, number: int) -> int:
        return self.warmup[min(number, len(self.warmup) - 1)]

    def _cost_growth(
        self, session: Session, spreads: Sequence[Spread], finest: int, step: int
    ) -> float:
        """The cost of a level `step` beyond the finest, over the finest's."""
        stated = session.campaign.hierarchy.cost
        now, then = stated(finest), stated(finest + step)
        if now and then:
            return then / now
        return max(spreads[-1].cost / spreads[-2].cost, 1.0) ** step


def level_of(term: Statistics) -> int:
    return term.term.fidelities[0].level
