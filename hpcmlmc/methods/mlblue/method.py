"""A pilot chooses the groups and their weights; each group is then a term like any other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.methods.mlblue.groups import Sampled
from hpcmlmc.methods.mlblue.pilots import FOLDS
from hpcmlmc.methods.mlblue.planning import Outline
from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.sums import Sum, summed
from hpcmlmc.methods.telescoping import Telescoping
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics, integral
from hpcmlmc.sampling.terms import Fidelity, Request
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, Count, Index

MOST_MODELS = 32


class BestLinear(Telescoping):
    level: Index | None = None
    pilot: Annotated[Count, Field(ge=FOLDS, le=10_000)] = FOLDS

    _sampled: Sampled

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        hierarchy = campaign.hierarchy
        if (self.level or 0) > hierarchy.finest:
            raise BadKey("level", f"the finest is {hierarchy.finest}; got {self.level}")
        if (hierarchy.finest if self.level is None else self.level) >= MOST_MODELS:
            raise BadKey("level", f"mlblue combines at most {MOST_MODELS} levels; choose a coarser")
        if hierarchy.field_names and not campaign.settings.store.keep_all:
            cause = "mlblue has to keep every sample of a field; set store.keep_all, or use mlmc"
            raise BadKey("name", cause)

    def first_requests(self, session: Session) -> list[Request]:
        target = session.campaign.hierarchy.finest if self.level is None else self.level
        models = [Fidelity(level) for level in range(target, -1, -1)]
        outline = Outline.of(session, self, models, self.pilot)
        self._sampled = Sampled(session, outline)
        return outline.requests()

    def answers(self, session: Session, requests: Sequence[Request]) -> list[Statistics]:
        self._sampled.answers = answers = session.need(requests)
        return self._sampled.sums(answers[0].outputs)

    def total(self, session: Session, terms: Sequence[Statistics], name: str) -> Sum:
        variance = summed(self._sampled.sums([name], squared=True), name).mean
        variance = variance * self._sampled.outline.pilots.unit(name)
        return replace(summed(terms, name), variance=variance * (variance > 0))

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        """A group without weight hides no jump. A pilot's folds share most of their weights'
        samples, and it stopped growing when it looked best, so it understates its variance."""
        combination = self._sampled.combination(name)
        spreads = super().spreads(session, terms, name)
        for k, (own, number) in enumerate(zip(spreads, self._sampled.numbers, strict=True)):
            models = np.count_nonzero(combination.weights[number])
            doubt = min((2 * models + own.kurtosis) / own.count, 1) * (number in combination.excess)
            spreads[k] = replace(own, variance=own.variance * (1 + doubt) * bool(models))
        return spreads

    def square_spreads(
        self, session: Session, terms: Sequence[Statistics], name: str, units: Sequence[Any]
    ) -> list[Spread]:
        spreads, unit = [], max(np.max(own) for own in units)
        unit /= self._sampled.outline.pilots.unit(name)
        for term in self._sampled.sums([name], squared=True):
            own, count = term.output(name), term.count
            variance = own.variance + 2 * own.mean_norm**2 / count  # as the means are estimates
            sizes = own.mean_norm / unit, variance / unit**2
            spreads.append(Spread(count, *sizes, own.kurtosis, 1, skewness=own.skewness))
        return spreads

    def distribution_rows(
        self, session: Session, terms: Sequence[Statistics], name: str
    ) -> list[Array]:
        return self._sampled.chain(name)

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        estimate, outline = super().finished(session, terms, estimate, last), self._sampled.outline
        (name, main), groups = next(iter(estimate.outputs.items())), outline.design.groups
        weights = self._sampled.combination(name).weights[self._sampled.numbers, ::-1]
        unused = self._sampled.unused(name)
        details = {
            "correlations": groups.correlation[0, ::-1].clip(-1, 1),
            "costs": outline.costs[::-1],
            "weights": weights,
            "unused": unused,
        }
        remarks = list(estimate.remarks)
        if unused:
            levels = ", ".join(f"L{level}" for level in unused)
            remarks.append(f"Not worth their cost, and left out after the pilot: {levels}.")
        spent = sum(term.samples * term.cost for term in estimate.terms)
        overhead = max(estimate.terms[0].cost - outline.design.costs.min(), 0.0)
        plain = integral(main.variance, main.grid) * (outline.costs[0] + overhead)
        saving = plain / main.error.statistical**2 / spent if estimate.saving else None
        return replace(estimate, saving=saving, remarks=remarks, details=details)
