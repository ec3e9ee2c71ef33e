"""The loop of every estimator that is a sum of independent terms (Algorithm hp-MLMC of Beck et
al. 2020): estimate, top up each term towards its optimal count, add terms if the bias asks."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpcmlmc.methods.allocation import Schedule, lower_counts, optimal_counts, trust_count
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE, Method
from hpcmlmc.methods.spread import Spread, student_factor, variance_of_sum, with_unseen_jumps
from hpcmlmc.methods.sums import Sum, saving, summed, term_summary
from hpcmlmc.result import Error, Estimate, Output
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Request
from hpcmlmc.session import Session

NO_DISCRETISATION_ERROR = "The discretisation error is not included."


@dataclass(frozen=True)
class Assessment:
    """Where one output stands."""

    name: str
    sum: Sum
    spreads: Sequence[Spread]
    bias: Bias
    student: float
    goal: Goal | None

    @property
    def variance(self) -> float:
        """Of the estimator."""
        return variance_of_sum(self.spreads)

    @property
    def has_enough_samples(self) -> bool:
        return not self.goal or self.variance <= self.goal.variance_budget(self.bias, self.student)

    @property
    def has_small_bias(self) -> bool:
        return not self.goal or self.bias.size <= self.goal.allowed_bias(self.bias)

    @property
    def wants_finer_terms(self) -> bool:
        if not self.goal or self.has_small_bias or not self.bias.reducible:
            return False
        return self.goal.is_near(self.variance, self.student)


@dataclass(frozen=True)
class Counts:
    """For each term, over all outputs."""

    lower: Sequence[float]
    optimal: Sequence[float]
    trusted: Sequence[int]
    total_cost: float


class SumOfTerms(Method):
    def first_requests(self, session: Session) -> list[Request]:
        """The warm-up, coarsest term first."""
        raise NotImplementedError

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        """The terms' spreads for one output, guarded against what few samples understate."""
        seen = self.seen_spreads(session, terms, name)
        return with_unseen_jumps(seen, self._blind_jump(session, seen, name))

    def bias(
        self, session: Session, terms: Sequence[Statistics], spreads: Sequence[Spread], name: str
    ) -> Bias:
        return Bias()

    def finer_requests(
        self, session: Session, terms: Sequence[Statistics], assessment: Assessment, counts: Counts
    ) -> list[Request]:
        """The terms to add, when the bias is reducible and too large."""
        raise NotImplementedError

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
            terms = session.need(requests)
            names = self.ordered_outputs(session, terms[0].outputs)
            assessments = [self._assess(session, terms, name) for name in names]
            requests = self._next_requests(session, terms, assessments, schedule)
            estimate = self._estimate(session, terms, assessments, done=not requests)
            last = not requests or session.stopped is not None
            session.report(self.finished(session, terms, estimate, last))

    def seen_spreads(
        self, session: Session, terms: Sequence[Statistics], name: str
    ) -> list[Spread]:
        spreads = []
        for term in terms:
            output, costs = term.output(name), self.sample_cost(session, term)
            spreads.append(
                Spread(term.count, output.mean_norm, output.variance, output.kurtosis, *costs)
            )
        return spreads

    def _blind_jump(self, session: Session, seen: Sequence[Spread], name: str) -> float:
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

    def _assess(self, session: Session, terms: Sequence[Statistics], name: str) -> Assessment:
        tolerance = self.tolerance_of(name)
        total, spreads = summed(terms, name), self.spreads(session, terms, name)
        if tolerance and self.relative:
            tolerance *= total.norm
        return Assessment(
            name,
            total,
            spreads,
            self.bias(session, terms, spreads, name),
            student_factor(spreads, self.confidence or DEFAULT_CONFIDENCE),
            None if tolerance is None else self.goal(tolerance),
        )

    def _next_requests(
        self,
        session: Session,
        terms: Sequence[Statistics],
        assessments: Sequence[Assessment],
        schedule: Schedule,
    ) -> list[Request]:
        """Nothing, once no more can or need be done."""
        counts = self._counts([a for a in assessments if a.goal])
        finer = max(
            (
                self.finer_requests(session, terms, a, counts)
                for a in assessments
                if a.wants_finer_terms
            ),
            key=len,
            default=[],
        )
        enough = all(assessment.has_enough_samples for assessment in assessments)
        trusted = all(t.count >= k / 2 for t, k in zip(terms, counts.trusted, strict=True))
        if enough and trusted and not finer:
            return []
        requests = []
        for term, lower, optimal, least in zip(
            terms, counts.lower, counts.optimal, counts.trusted, strict=True
        ):
            count = max(schedule.chosen(term.term.key, term.count, lower, optimal), least)
            requests.append(Request(term.term, count + term.drawn - term.count, lower, optimal))
        if not finer and all(r.count == t.drawn for r, t in zip(requests, terms, strict=True)):
            return [replace(request, count=math.ceil(1.1 * request.count)) for request in requests]
        return requests + finer

    def _counts(self, assessments: Sequence[Assessment]) -> Counts:
        budgets = [(a.spreads, self._planning_budget(a)) for a in assessments]
        lower = [max(c) for c in zip(*(lower_counts(*item) for item in budgets), strict=True)]
        optimal = [max(c) for c in zip(*(optimal_counts(*item) for item in budgets), strict=True)]
        spreads = assessments[0].spreads
        total = sum(max(s.count, n) * s.cost for s, n in zip(spreads, optimal, strict=True))
        return Counts(lower, optimal, [trust_count(s.cost, total) for s in spreads], total)

    def _planning_budget(self, assessment: Assessment) -> float:
        """The variance budget as it will be once the samples are in."""
        goal, spreads, bias = assessment.goal, assessment.spreads, assessment.bias
        assert goal
        if self.relative:  # a mean that is lost in its noise says nothing of the tolerance yet
            noise = 2 * math.sqrt(assessment.variance) * (self.tolerance_of(assessment.name) or 0)
            goal = replace(goal, tolerance=max(goal.tolerance, noise))
        confidence = self.confidence or DEFAULT_CONFIDENCE
        budget = goal.variance_budget(
            bias, student_factor(spreads, confidence, [1e9] * len(spreads))
        )
        counts = [
            max(s.count, n) for s, n in zip(spreads, optimal_counts(spreads, budget), strict=True)
        ]
        return goal.variance_budget(bias, student_factor(spreads, confidence, counts))

    def _estimate(
        self,
        session: Session,
        terms: Sequence[Statistics],
        assessments: Sequence[Assessment],
        done: bool,
    ) -> Estimate:
        main = assessments[0]
        seen = self.seen_spreads(session, terms, main.name)
        reason = next(filter(None, map(_shortfall, assessments)), None) if done else None
        remarks = [] if main.bias.included else [NO_DISCRETISATION_ERROR]
        remarks += [
            f"All {term.count:,} samples of {term.term.label} gave the same value; the error "
            "allows for a rare jump that none of them showed."
            for term, spread in zip(terms, main.spreads, strict=True)
            if spread.assumed and spread.variance
        ]
        return Estimate(
            {assessment.name: _output(assessment) for assessment in assessments},
            [term_summary(t, main.name, s) for t, s in zip(terms, seen, strict=True)],
            converged=done and not reason,
            reason=reason,
            saving=saving(main.sum, main.spreads),
            remarks=remarks,
        )


def _shortfall(assessment: Assessment) -> str | None:
    if not assessment.goal:
        return None
    if assessment.bias.doubt or assessment.has_small_bias:
        return assessment.bias.doubt
    return (
        f"the bias of the finest level, about {assessment.bias.size:.2g}, is too large for the "
        "tolerance; resume with more levels, or with a looser tolerance"
    )


def _output(assessment: Assessment) -> Output:
    total, bias, error = assessment.sum, assessment.bias, math.sqrt(assessment.variance)
    half_width = assessment.student * error + bias.size
    scalar = isinstance(total.mean, float)
    return Output(
        total.mean,
        total.variance,
        Error(error, bias.size, math.hypot(error, bias.size), half_width, bias.included),
        total.norm,
        assessment.goal.tolerance if assessment.goal else None,
        (float(total.mean - half_width), float(total.mean + half_width)) if scalar else None,
        grid=total.grid,
    )
