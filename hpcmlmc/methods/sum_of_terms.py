"""The loop of every estimator that is a sum of independent terms (Algorithm hp-MLMC of Beck et
al. 2020): estimate, top up each term towards its optimal count, add terms if the bias asks."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from hpcmlmc.methods.allocation import Counts, Schedule
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE, Method
from hpcmlmc.methods.signs import heavy_tails
from hpcmlmc.methods.spread import Spread, with_unseen_jumps
from hpcmlmc.methods.sums import Sum, saving, summed, term_summary
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Request
from hpcmlmc.session import Session

NO_DISCRETISATION_ERROR = "The discretisation error is not included."
VAGUE_GROWTH = 16
"""A count's largest factor in one round, while a relative tolerance's mean may be zero."""


class SumOfTerms(Method):
    def first_requests(self, session: Session) -> list[Request]:
        """The warm-up, coarsest term first."""
        raise NotImplementedError

    def answers(self, session: Session, requests: Sequence[Request]) -> list[Statistics]:
        return session.need(requests)

    def total(self, session: Session, terms: Sequence[Statistics], name: str) -> Sum:
        return summed(terms, name)

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        """The terms' spreads for one output, guarded against what few samples understate."""
        seen = self.seen_spreads(session, terms, name)
        return with_unseen_jumps(seen, self.blind_jump(session, seen, name))

    def bias(
        self, session: Session, terms: Sequence[Statistics], spreads: Sequence[Spread], name: str
    ) -> Bias:
        return Bias()

    def wants_finer_terms(self, assessment: Assessment) -> bool:
        return assessment.wants_finer_terms

    def finer_requests(
        self, session: Session, terms: Sequence[Statistics], assessment: Assessment, counts: Counts
    ) -> list[Request]:
        """The terms to add, when the bias is reducible and too large."""
        raise NotImplementedError

    def counts(self, assessment: Assessment) -> tuple[list[float], list[float]]:
        """For each term, a count that is surely needed, and the one that is likely to be."""
        return assessment.counts()

    def trusted(self, spreads: Sequence[Spread], counts: Counts) -> Sequence[int]:
        """The samples that each term needs for its variance's sake."""
        return counts.trusted

    def next_count(
        self, schedule: Schedule, term: Statistics, lower: float, estimate: float
    ) -> int:
        return schedule.chosen(term.term.key, term.count, lower, estimate)

    def goal(self, tolerance: float) -> Goal:
        return Goal(tolerance, self.confidence is not None)

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        """The estimate with whatever the method adds; `last` if no round will follow."""
        return estimate

    def run(self, session: Session) -> None:
        requests, schedule = self.first_requests(session), Schedule(Counter())
        while requests:
            terms = self.answers(session, requests)
            names = self.ordered_outputs(session, terms[0].outputs)
            assessments = [self.assess(session, terms, name) for name in names]
            requests = self.next_requests(session, terms, assessments, schedule)
            estimate = self._estimate(session, terms, assessments, done=not requests)
            last = not requests or session.stopped is not None
            session.report(self.finished(session, terms, estimate, last))

    def seen_spreads(
        self, session: Session, terms: Sequence[Statistics], name: str
    ) -> list[Spread]:
        spreads = []
        for term in terms:
            output, costs = term.output(name), self.sample_cost(session, term)
            sizes = term.count, output.mean_norm, output.variance, output.kurtosis
            spreads.append(Spread(*sizes, *costs, skewness=output.skewness))
        return spreads

    def blind_jump(self, session: Session, seen: Sequence[Spread], name: str) -> float:
        """With no variation anywhere, the output may be a constant or the indicator of a rare
        event. Assume a jump of 1, but one that 100 to 100,000 equal samples rule out."""
        campaign = session.campaign
        tolerance = self.tolerance_of(name)
        if not tolerance or not (
            campaign.inputs.random or campaign.hierarchy.extras & {"rng", "seed"}
        ):
            return 0.0
        if self.relative:
            tolerance *= sum(spread.mean for spread in seen) or 1.0
        return (tolerance * min(max(1 / tolerance, 100), 1e5)) ** 2

    def assess(self, session: Session, terms: Sequence[Statistics], name: str) -> Assessment:
        tolerance = self.tolerance_of(name)
        total, spreads = self.total(session, terms, name), self.spreads(session, terms, name)
        if tolerance and self.relative:
            tolerance *= total.norm
        return Assessment(
            name,
            total,
            spreads,
            self.bias(session, terms, spreads, name),
            self.confidence or DEFAULT_CONFIDENCE,
            None if tolerance is None else self.goal(tolerance),
            (self.tolerance_of(name) or 0.0) * self.relative,
        )

    def next_requests(
        self,
        session: Session,
        terms: Sequence[Statistics],
        assessments: Sequence[Assessment],
        schedule: Schedule,
    ) -> list[Request]:
        """Nothing, once no more can or need be done."""
        counts = Counts.of(assessments[0].spreads, [self.counts(a) for a in assessments if a.goal])
        finer = max(
            (
                self.finer_requests(session, terms, a, counts)
                for a in assessments
                if self.wants_finer_terms(a)
            ),
            key=len,
            default=[],
        )
        enough = all(assessment.has_enough_samples for assessment in assessments)
        counts = replace(counts, trusted=self.trusted(assessments[0].spreads, counts))
        trusted = all(t.count >= k / 2 for t, k in zip(terms, counts.trusted, strict=True))
        if enough and trusted and not finer:
            return []
        requests, vague = [], any(assessment.has_vague_tolerance for assessment in assessments)
        for term, lower, optimal, least in zip(
            terms, counts.lower, counts.optimal, counts.trusted, strict=True
        ):
            count = max(self.next_count(schedule, term, lower, optimal), least)
            if vague:
                count = min(count, VAGUE_GROWTH * term.count)
            requests.append(Request(term.term, count + term.drawn - term.count, lower, optimal))
        if not finer and all(r.count == t.drawn for r, t in zip(requests, terms, strict=True)):
            return [replace(request, count=math.ceil(1.1 * request.count)) for request in requests]
        return requests + finer

    def _estimate(
        self,
        session: Session,
        terms: Sequence[Statistics],
        assessments: Sequence[Assessment],
        done: bool,
    ) -> Estimate:
        main = assessments[0]
        seen = self.seen_spreads(session, terms, main.name)
        reason = next(filter(None, map(Assessment.shortfall, assessments)), None) if done else None
        remarks = [] if main.bias.included else [NO_DISCRETISATION_ERROR]
        remarks += [
            f"All {term.count:,} samples of {term.term.label} gave the same value; the error "
            "allows for a rare jump that none of them showed."
            for term, spread, own in zip(terms, main.spreads, seen, strict=True)
            if spread.variance and not own.variance
        ]
        pairs = zip(main.spreads, seen, strict=True)
        tailed = [replace(own, kurtosis=max(own.kurtosis, b.kurtosis)) for own, b in pairs]
        remarks += heavy_tails([term.term.label for term in terms], tailed)
        return Estimate(
            {assessment.name: assessment.output() for assessment in assessments},
            [term_summary(t, main.name, s) for t, s in zip(terms, seen, strict=True)],
            converged=done and not reason,
            reason=reason,
            saving=saving(main.sum, main.spreads),
            remarks=remarks,
        )
