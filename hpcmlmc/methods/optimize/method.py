"""The stages of an optimisation: survey, descent to tighter tolerances, and a fresh estimate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.methods.eimvr.estimator import Estimator
from hpcmlmc.methods.eimvr.evaluation import Evaluation, Target
from hpcmlmc.methods.eimvr.keys import Keys
from hpcmlmc.methods.eimvr.selection import first_counts
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.methods.optimize.account import Account, OutOfSteps
from hpcmlmc.methods.optimize.descent import Descent
from hpcmlmc.methods.optimize.planner import Planner, plain_count
from hpcmlmc.methods.optimize.starts import bred, generations
from hpcmlmc.methods.optimize.survey import Survey
from hpcmlmc.methods.optimize.trail import Trail, contenders, distinct
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import AnyCase, Count, NonNegative

ROUGH, CAREFUL = (1e-2, 8), (1e-3, 128)
"""For each survey, the error that its fidelity may have, and its samples."""
FINALISTS = 8
STAGES = ((16, 3), (4, 2), (1, 1))
"""Each one's tolerance, in the final one, and how many designs go on."""
MOST_SHOWN = 1024


class Optimization(Keys):
    gamma: Annotated[NonNegative, Field(le=1e6)] = 0.0
    start: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    starts: Annotated[Count, Field(le=1000)] = 8
    optimizer: Annotated[Literal["l-bfgs-b", "tnc", "slsqp"], AnyCase] = "l-bfgs-b"
    steps: Count = 500
    rebuild: bool = True

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        self.first_design(campaign, "start")

    def steering(self) -> dict[str, Any]:
        """With more `steps`, a search goes on as if it had never stopped."""
        return {key: value for key, value in super().steering().items() if key != "steps"}

    def run(self, session: Session) -> None:
        first = self.first_design(session.campaign, "start")
        target, solves = self.target(session.campaign, self.gamma), Solves.of(session, self, first)
        account, offer = Account(solves, self.gamma, self.steps), solves.offer(solves.space)
        survey = Survey.probed(solves, offer, target, self.optimizer)
        account.trails = trails = self._surveyed(survey, account, first)
        descents = [
            Descent(t, Planner(solves, offer, target, self.rebuild), self.optimizer, account.spend)
            for t in trails
        ]
        reason = None
        try:
            for factor, most in STAGES if target.is_random else STAGES[-1:]:
                self._stage(descents, target, factor)
                descents = _contenders(descents, most)
                account.trails = [descent.trail for descent in descents]
        except OutOfSteps:
            descents = _contenders([d for d in descents if hasattr(d, "estimator")], 1)
            account.trails = [descents[0].trail]
            reason = f"the search was not over after method.steps = {self.steps} evaluations"
        self._conclude(descents[0], account, survey, first, reason)

    def _surveyed(self, survey: Survey, account: Account, first: Array) -> list[Trail]:
        """The few best minima, on a cheap fidelity."""
        space, stream = survey.solves.space, survey.solves.session.campaign.stream
        trails = account.trails = account.started
        for count in generations(self.starts):
            is_first, known = not trails, len(trails)
            if is_first:
                designs = [first, *space.scattered(count - 1, stream("starts"))]
            else:
                designs = bred(trails, count, stream("bred-starts"))
            trails += [Trail(space, k, d, is_first and k > 0) for k, d in enumerate(designs, known)]
            survey.search(trails[known:], *ROUGH, account.show_survey)
        account.trails = trails = distinct(trails, FINALISTS)
        if len(trails) > 2:
            survey.search(trails, *CAREFUL, account.show_survey, most=1)
            account.trails = trails = contenders(trails, FINALISTS, least=2)
        survey.search(trails, *CAREFUL, account.show_survey)
        return contenders(trails, FINALISTS // 2, least=2)

    def _stage(self, descents: list[Descent], final: Target, factor: int) -> None:
        target = replace(final.times(factor), heeds_tails=False)
        for descent in descents:
            descent.assess(target)
        for descent in _contenders(descents, len(descents)):
            # Where the fewest samples meet the next tolerance, that stage would only repeat this.
            ahead = replace(descent.latest, target=target.times(1 / 4))
            if factor == 1 or not ahead.is_settled:
                descent.descend(target)

    def _conclude(
        self, best: Descent, account: Account, survey: Survey, first: Array, reason: str | None
    ) -> None:
        """The search has favoured designs that its own samples flatter, the precomputed ones
        among them. So the result comes from new samples, without an interpolant."""
        solves, target = survey.solves, best.planner.final
        chain, counts = best.estimator.chain, [1]
        if target.is_random:
            chain = best.planner.fresh_chain(best.latest, target)
            counts = first_counts(chain, self.pilot)
            # What the search has seen of a heavy tail must not be forgotten.
            counts[0] = max(counts[0], math.ceil(plain_count(best.latest, target)))
        fresh = Estimator(solves, chain, counts, "fresh", gradient=False)

        def show(evaluation: Evaluation) -> None:
            solves.session.report(account.estimate(fresh, evaluation, best.estimator))

        evaluation = fresh.settle(best.trail.design, target, show)
        fidelity = survey.fidelity(CAREFUL[0])
        term = solves.at("start", [fidelity], first, False, f"{fidelity}, start")
        solves.complete([solves.request(term, min(fresh.counts[0], MOST_SHOWN))])
        estimate = account.estimate(fresh, evaluation, best.estimator)
        details = {**estimate.details, "start_term": term.key}
        solves.session.report(
            replace(estimate, converged=not reason, reason=reason, details=details)
        )


def _contenders(descents: Sequence[Descent], most: int) -> list[Descent]:
    by_trail = {descent.trail: descent for descent in descents}
    return [by_trail[trail] for trail in contenders(list(by_trail), most)]
