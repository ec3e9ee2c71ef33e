"""The adaptive estimator: a telescoping sum of failure indicators, each refined selectively.

Algorithm 2 of D. Elfverson, F. Hellman and A. Målqvist, A multilevel Monte Carlo method for
computing failure probabilities, SIAM/ASA J. Uncertain. Quantif. 4 (2016).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pydantic import PrivateAttr

from hpcmlmc.errors import Stopped
from hpcmlmc.methods.allocation import ENOUGH_FOR_A_VARIANCE, Counts, Schedule
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.failure.bias import LEAST_DEPTH, PatientGoal, leftover
from hpcmlmc.methods.failure.census import Census
from hpcmlmc.methods.failure.findings import with_findings
from hpcmlmc.methods.failure.forecast import Forecast
from hpcmlmc.methods.failure.keys import Keys
from hpcmlmc.methods.failure.ladder import Ladder, Stage
from hpcmlmc.methods.goal import Bias
from hpcmlmc.methods.spread import Spread
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Request
from hpcmlmc.session import MOST_SAMPLES, Session

RESOLUTION = 1.5
"""The last term has enough samples to show a bias this many times smaller than is aimed at."""
DISTRUST = 3
"""The factor on that, once the errors have been found to mislead."""
CLEAR = 100
"""So many events leave no doubt about a bias, and finer terms need not wait for more."""
MOST_GROWTH = 16
"""A count's factor in one round, while the bias or a relative tolerance are still unsettled."""


class FailureProbability(Keys):
    _ladder: Ladder = PrivateAttr()

    def first_requests(self, session: Session) -> list[Request]:
        self._ladder = Ladder(session, self)
        return [Request(term, ENOUGH_FOR_A_VARIANCE) for term in self._ladder.stored_terms()]

    def goal(self, tolerance: float) -> PatientGoal:
        return PatientGoal(tolerance, self.confidence is not None)

    def sample_cost(self, session: Session, statistics: Statistics) -> tuple[float, float]:
        if self.cost == "time":
            return super().sample_cost(session, statistics)
        (term,) = Census.of(self._ladder, [statistics])
        mean = square = path = 0.0
        for rung, count in term.ended.items():
            path += self._ladder.costs[rung] or 0.0
            mean, square = mean + path * count / term.count, square + path**2 * count / term.count
        return mean, math.sqrt(max(square - mean**2, 0.0) / term.count)

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        """The variances by (7.6). A term's cost also counts the first solve that none of its
        samples has needed yet, as if one had."""
        censuses, spreads = Census.of(self._ladder, terms), []
        forecast = Forecast(self._ladder, censuses)
        for term, seen in zip(censuses, self.seen_spreads(session, terms, name), strict=True):
            rare = term.nonzero if term.coarse else min(term.nonzero, term.count - term.nonzero)
            chance = (rare + self.prior) / (term.count + self.prior * (1 if term.coarse else 2))
            variance = chance if term.coarse else chance * (1 - chance)
            unseen = next((forecast.cost(k) for k, n in term.solved.items() if not n), 0.0)
            spreads.append(
                replace(
                    seen,
                    variance=variance,
                    kurtosis=1 / variance,
                    skewness=0.0,
                    cost=seen.cost + unseen / term.count,
                    assumed=not rare,
                )
            )
        return spreads

    def bias(
        self, session: Session, terms: Sequence[Statistics], spreads: Sequence[Spread], name: str
    ) -> Bias:
        censuses = Census.of(self._ladder, terms)
        return leftover(self._ladder, censuses).bias(self._ladder, censuses[-1])

    def assess(self, session: Session, terms: Sequence[Statistics], name: str) -> Assessment:
        assessment = super().assess(session, terms, name)
        if not self.relative:
            return assessment
        # While the errors exceed the sum, they say more about the probability's size than it does.
        size = max(assessment.sum.mean, assessment.bias.size, math.sqrt(assessment.variance))
        return replace(assessment, goal=self.goal(self.tolerance * float(size)))

    def next_requests(
        self,
        session: Session,
        terms: Sequence[Statistics],
        assessments: Sequence[Assessment],
        schedule: Schedule,
    ) -> list[Request]:
        (assessment,) = assessments
        if self._is_negligible(assessment):
            return []
        censuses, bias = Census.of(self._ladder, terms), assessment.bias
        kept = [Request(term.term, term.drawn) for term in terms]
        unsettled = not assessment.has_small_bias
        if unsettled and bias.reducible and self._bias_is_clear(censuses):
            requests = kept + self._finer(censuses, assessment)
        else:
            requests = super().next_requests(session, terms, assessments, schedule)
        if short := self._missing(censuses, assessment):
            requests, last = requests or kept, len(terms) - 1
            count = max(requests[last].count, terms[last].drawn + short)
            requests[last] = replace(requests[last], count=count)
        if not requests and bias.doubt and censuses[-1].stage.depth < self._ladder.top:
            requests = kept + self._finer(censuses, assessment)
        vague = unsettled or assessment.has_vague_tolerance
        most = MOST_GROWTH * max(term.drawn for term in terms) if vague else MOST_SAMPLES
        forecast = Forecast(self._ladder, censuses)
        return [
            replace(request, count=min(request.count, most), longest=forecast.longest(request.term))
            for request in requests
        ]

    def finer_requests(
        self, session: Session, terms: Sequence[Statistics], assessment: Assessment, counts: Counts
    ) -> list[Request]:
        censuses = Census.of(self._ladder, terms)
        return [] if self._missing(censuses, assessment) else self._finer(censuses, assessment)

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        censuses = Census.of(self._ladder, terms)
        if last and self._is_negligible(self.assess(session, terms, next(iter(estimate.outputs)))):
            reason = (
                f"the probability is below method.smallest, {self.smallest:g}, and too few "
                "failures were seen for a relative tolerance; resume with a lower one to go on"
            )
            estimate = replace(estimate, converged=False, reason=reason)
        return with_findings(estimate, self._ladder, censuses, leftover(self._ladder, censuses))

    def _is_negligible(self, assessment: Assessment) -> bool:
        error = assessment.student * math.sqrt(assessment.variance) + assessment.bias.size
        is_met = assessment.has_enough_samples and assessment.has_small_bias
        most = max(float(assessment.sum.mean), 0.0) + error
        return self.relative and not is_met and most < self.smallest

    def _bias_is_clear(self, terms: Sequence[Census]) -> bool:
        left = leftover(self._ladder, terms)
        return left.discretisation * terms[-1].count >= CLEAR * self.prior * left.tail

    def _missing(self, terms: Sequence[Census], assessment: Assessment) -> int:
        """The samples that the last term lacks, for its bias to be more than the prior."""
        missing = self._least_count(terms, assessment) - terms[-1].count
        return 0 if self._bias_is_clear(terms) else max(missing, 0)

    def _least_count(self, terms: Sequence[Census], assessment: Assessment) -> int:
        """This takes the place of the paper's N γ^-L."""
        assert isinstance(assessment.goal, PatientGoal)
        left = leftover(self._ladder, terms)
        widened = terms[-1].stage.width > 1
        if not (left.discretisation or widened):
            return 0
        resolution = RESOLUTION * (DISTRUST if widened else 1)
        return math.ceil(resolution * self.prior * left.tail / assessment.goal.aim)

    def _finer(self, terms: Sequence[Census], assessment: Assessment) -> list[Request]:
        assert isinstance(assessment.goal, PatientGoal)
        ladder, last = self._ladder, terms[-1].stage
        left, forecast = leftover(ladder, terms), Forecast(ladder, terms)
        if left.wants_width(terms[-1]):
            stages = [Stage(last.depth, 2 * last.width)]
        else:
            room = assessment.goal.aim - left.misjudged
            factor = room / left.discretisation if room > 0 and left.discretisation else 0.5
            least = LEAST_DEPTH if left.doubt and not self.rate else 0
            try:
                stages = forecast.stages(forecast.wanted_depth(factor, least))
            except Stopped:  # the session has noted it, and this round's estimate still stands
                return []
        count = max(self._least_count(terms, assessment), ENOUGH_FOR_A_VARIANCE)
        return [
            Request(ladder.term(fine, coarse), count, seconds=forecast.mean_seconds(fine.depth))
            for coarse, fine in pairwise([last, *stages])
        ]
