"""The loop of a sweep: sample, fit, and add controls, samples or layers until all is done."""

import math
from collections.abc import Sequence

from hpcmlmc.errors import CampaignError, suggestion
from hpcmlmc.methods.sweep.accounts import saving, term_summaries, unit_cost
from hpcmlmc.methods.sweep.deepening import more_controls
from hpcmlmc.methods.sweep.entries import Entries
from hpcmlmc.methods.sweep.findings import Findings
from hpcmlmc.methods.sweep.keys import Keys
from hpcmlmc.methods.sweep.ladders import Ladder, Levels
from hpcmlmc.methods.sweep.layer import RULE, fidelities_of
from hpcmlmc.methods.sweep.planning import Counts, Planner
from hpcmlmc.methods.sweep.reading import Shapes
from hpcmlmc.methods.sweep.sampler import Sampler
from hpcmlmc.methods.sweep.standing import Standing
from hpcmlmc.methods.sweep.surrogates import Surrogates
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.evaluator import SHORT_VECTOR
from hpcmlmc.sampling.terms import Fidelity, Term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, in_file, under


class Sweep(Keys):
    answers_later = True

    def run(self, session: Session) -> None:
        campaign = session.campaign
        earlier = [term for term in session.earlier_terms() if term.rule == RULE]
        ladder = self._ladder(session, earlier)
        sampler = Sampler(session, ladder, self._values.points(campaign), earlier)
        sampler.sample(sampler.first_counts(self.controls or 0))
        entries = self._entries(session, sampler)
        is_random = bool(campaign.inputs.random or campaign.hierarchy.extras & {"rng", "seed"})
        while True:
            standing = Standing(self, entries, sampler.surveys(entries), ladder, is_random)
            costs = [unit_cost(layer, ladder, self.cost == "model") for layer in sampler.layers]
            planner = Planner(standing, costs)
            tiers = more_controls(planner, self.controls) if self.controls else Counts()
            is_done = planner.is_done and not (standing.wants_finer_layer or tiers)
            session.report(self._estimate(session, standing, ladder, costs, is_done))
            if is_done:
                return
            if session.stopped:
                raise session.stopped
            sampler.sample(tiers or self._next_counts(planner, sampler))

    def _next_counts(self, planner: Planner, sampler: Sampler) -> Counts:
        if planner.standing.wants_finer_layer:
            sampler.ladder.extend()
            return sampler.first_counts(0)
        tiers = more_controls(planner, None) if self.controls is None else Counts()
        return tiers or planner.more_samples()

    def _ladder(self, session: Session, earlier: Sequence[Term]) -> Ladder:
        campaign, hierarchy = session.campaign, session.campaign.hierarchy
        means = self.means_for(campaign)
        if means == "mc":
            level = hierarchy.finest if self.level is None else self.level
            return Ladder([Fidelity(level)], hierarchy)
        if means == "mlmc":
            begun = set(map(fidelities_of, earlier))
            return Levels.of(hierarchy, self.coarsest or 0, self.rate, begun)
        box = self._values.box(campaign)
        region = {name: [low.tolist(), high.tolist()] for name, (low, high) in box.items()}
        points = self._values.points(campaign)
        return Surrogates.of(session, self, points, region, earlier, not self.posterior)

    def _entries(self, session: Session, sampler: Sampler) -> Entries:
        outputs, source = sampler.output_shapes(), session.campaign.source.name
        if not outputs:
            raise CampaignError(
                f"{source}: a sweep needs an output that is a number, or a vector of at most "
                f"{SHORT_VECTOR} and not a field"
            )
        quantities = outputs
        if self._likelihood:
            with in_file(source), under("method.posterior"):
                self._likelihood.check_outputs(outputs)
                quantities = self._posterior_quantities(session, outputs)
        names = self.ordered_outputs(session, list(quantities))
        ordered = {name: quantities[name] for name in names}
        return Entries(outputs, ordered, sampler.wanted, self._likelihood)

    def _posterior_quantities(self, session: Session, outputs: Shapes) -> Shapes:
        assert self.posterior
        inputs, own = session.campaign.inputs, self.posterior.log_likelihood
        small = [name for name in inputs.random if math.prod(inputs.shapes[name]) <= SHORT_VECTOR]
        known = {**{name: inputs.shapes[name] for name in small}, **outputs}
        names = self.posterior.of or [name for name in outputs if name != own]
        if not names:
            raise BadKey("of", f"name an input, as the only output is the likelihood: {small}")
        for name in set(names) - known.keys():
            raise BadKey("of", f"'{name}' is no output or random input; {suggestion(name, known)}")
        return {name: known[name] for name in names}

    def _estimate(
        self,
        session: Session,
        standing: Standing,
        ladder: Ladder,
        costs: Sequence[float],
        is_done: bool,
    ) -> Estimate:
        findings = Findings(standing, self._values)
        outputs, reason = findings.outputs(), findings.reason() if is_done else None
        first, usual = standing.surveys[0], session.campaign.inputs.constants
        swept = {name: usual[name] for name in self._values.columns if name in usual}
        controls = first.tiers[-1].points if first.tiers else []
        details = {
            "means": self.means_for(session.campaign),
            "controls": [{**swept, **first.layer.points.all[point]} for point in controls],
        }
        return Estimate(
            outputs,
            list(term_summaries(standing, costs)),
            converged=is_done and not reason,
            reason=reason,
            saving=saving(standing, ladder, costs),
            remarks=[*findings.remarks(is_done), *ladder.notes()],
            details=details | findings.details(is_done or session.stopped is not None),
        )
