"""The mean, the variance and their gradients at one design."""

from dataclasses import replace
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.methods.eimvr import findings
from hpcmlmc.methods.eimvr.estimator import Estimator
from hpcmlmc.methods.eimvr.evaluation import Evaluation
from hpcmlmc.methods.eimvr.interpolant import (
    USUAL_FUNCTIONS,
    USUAL_SHARE,
    Interpolant,
    effort,
    was_trained,
)
from hpcmlmc.methods.eimvr.keys import Keys
from hpcmlmc.methods.eimvr.selection import Candidates, first_counts
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.result import Estimate
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import Count
from hpcmlmc.summary import counted, three_digits


class InterpolatedReduction(Keys):
    at: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    queries: Count = 100
    gradient: bool = True

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        self.first_design(campaign, "at")

    def run(self, session: Session) -> None:
        campaign = session.campaign
        design, target = self.first_design(campaign, "at"), self.target(campaign, 0.0)
        estimator = self._estimator(Solves.of(session, self, design), design)

        def show(evaluation: Evaluation) -> None:
            session.report(self._estimate(estimator, evaluation))

        evaluation = estimator.settle(design, target, show)
        session.report(replace(self._estimate(estimator, evaluation, True), converged=True))

    def _estimator(self, solves: Solves, design: Array) -> Estimator:
        """An interpolant that is in the store is kept, though another might suit this design."""
        campaign, space = solves.session.campaign, solves.space
        if not (target := self.target(campaign, 0.0)).is_random:
            return Estimator(solves, [solves.full], [1], "design", self.gradient)
        candidates = Candidates.compared(solves, solves.offer(space), design, 0.0)
        own, last, ends = None, 1.0, []
        if interpolates := self.may_interpolate(campaign):
            last = min(effort(USUAL_FUNCTIONS, USUAL_SHARE, self.queries), 1.0)
            ends = [f for f in candidates.fidelities if was_trained(solves, space, f)]
        chain = candidates.chain(target, self.pilot, self.gradient, last, ends)
        if interpolates:
            own = Interpolant.trained(solves, chain[0], space, self.queries)
            own.precompute(min(own.stored, own.capacity))
        counts = first_counts(chain, self.pilot)
        return Estimator(solves, chain, counts, "design", self.gradient, own, self.queries)

    def _estimate(
        self, estimator: Estimator, evaluation: Evaluation, is_last: bool = False
    ) -> Estimate:
        estimate = findings.estimate_of(estimator, evaluation)
        solves, online = estimator.solves, findings.online_cost(estimator, evaluation)
        plain = findings.plain_samples(evaluation) * solves.cost(solves.full, self.gradient)
        details = {**estimate.details, "at": solves.space.named(evaluation.design)}
        details |= {"online_cost": online, "plain_cost": plain}
        remarks = list(estimate.remarks)
        if is_last and self.gradient:
            details["gradient"] = findings.gradients_of(estimator, evaluation)
            remarks += findings.gradient_remarks(estimator)
        if own := estimator.interpolant:
            remarks.append(
                f"The interpolant has {counted(own.size, 'function')} on {len(own.table):,} "
                f"samples. With it at hand, plain Monte Carlo would cost "
                f"{three_digits(plain / online)} times as much for a design like this one."
            )
        elif self.interpolate and evaluation.target.is_random:
            drops = solves.session.campaign.settings.failures.drop
            why = "failed samples may be dropped" if drops else "its sample would be too large"
            remarks.append(f"There is no interpolant, as {why}.")
        saving = plain / sum(term.samples * term.cost for term in estimate.terms)
        return replace(estimate, saving=saving, remarks=remarks, details=details)
