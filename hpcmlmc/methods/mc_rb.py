"""Monte Carlo on a reduced basis, whose error bound makes the interval hold for the full model.

F. Vidal-Codina, N. C. Nguyen, M. B. Giles and J. Peraire, J. Comput. Phys. 297 (2015), section 3.1.
With a bound Δ on each sample's error, the two models' means over the same samples differ by at most
the mean of Δ (19). Their standard deviations differ by at most δ = sqrt(Σ Δ² / (M - 1)), by the
triangle inequality. That replaces (20), which grows with the output's distance from zero.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import Field

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import CampaignError
from hpcmlmc.inputs.streams import MAIN_STREAM
from hpcmlmc.methods.goal import Bias
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.squares import spread_of_squares, variance_interval
from hpcmlmc.methods.sum_of_terms import SumOfTerms
from hpcmlmc.methods.surrogates import Offer
from hpcmlmc.offline import ReducibleModel
from hpcmlmc.result import Estimate, Output
from hpcmlmc.sampling.statistics import Statistics, integral, norm
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, Count

FIRST_SHARE = 0.25
"""Of the tolerance, what the bound may take when a size is chosen."""
KEPT_SHARE = 0.7
"""What it may take before a size that has samples is given up."""


@dataclass(frozen=True)
class Bounds:
    """On the distance between the surrogate's statistics and the full model's, on the same
    samples. For a vector they are in its norm."""

    mean: float
    deviation: float
    variance: float

    @classmethod
    def of(cls, term: Statistics, name: str) -> "Bounds":
        errors = term.tally(f"error/{name}")
        if errors is None:
            raise CampaignError(f"mc-rb needs an error bound for the output '{name}'; use mvr")
        squares = integral(errors.m2 + errors.count * errors.mean**2, None)
        deviation = math.sqrt(squares / (errors.count - 1))
        own = math.sqrt(term.output(name).variance)
        return cls(norm(errors.mean, None), deviation, deviation * (2 * own + deviation))


class ReducedMonteCarlo(SumOfTerms):
    size: Count | None = None
    pilot: Annotated[Count, Field(ge=8, le=10_000)] = 128

    _offer: Offer
    _candidates: list[dict[str, Any]]

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        if not isinstance(campaign.hierarchy.model, ReducibleModel):
            raise BadKey("name", "mc-rb needs a model that builds a reduced basis; use mvr or mc")

    def first_requests(self, session: Session) -> list[Request]:
        self._offer = offer = Offer.of(session, bounded=True)
        fidelities = offer.named(session, "size", [self.size]) if self.size else [*offer.costs]
        pilots = session.need(
            [Request(Term(MAIN_STREAM, (f,)), self.pilot) for f in reversed(fidelities)]
        )
        names = self.ordered_outputs(session, pilots[0].outputs)
        self._candidates = [
            {"size": pilot.term.fidelities[0].size, "bound": Bounds.of(pilot, names[0]).mean}
            for pilot in pilots
        ]
        chosen = self._choice(pilots, [self._bound_share(pilot) for pilot in pilots])
        return [Request(chosen.term, self.pilot)]

    def fidelity_cost(self, session: Session, fidelity: Fidelity) -> float:
        return self._offer.costs[fidelity]

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        (own,) = super().spreads(session, terms, name)
        return [replace(own, variance=own.variance + Bounds.of(terms[0], name).variance)]

    def bias(
        self, session: Session, terms: Sequence[Statistics], spreads: Sequence[Spread], name: str
    ) -> Bias:
        bound, size = Bounds.of(terms[0], name).mean, terms[0].term.fidelities[0].size
        cause = (
            f"the error bound of the reduced basis of size {size}, {bound:.2g}, is too large for "
            "the tolerance; use mvr, which needs no bound, or a larger basis"
        )
        return Bias(bound, cause=cause)

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        (term,), outputs = terms, dict(estimate.outputs)
        for name, output in outputs.items():
            if last and output.interval:
                outputs[name] = self._with_variance_interval(session, term, name, output)
        size, bounds = term.term.fidelities[0].size, Bounds.of(term, next(iter(outputs)))
        details = {
            "size": size,
            "mean_bound": bounds.mean,
            "variance_bound": bounds.variance,
            "rigorous": self._offer.rigorous,
            "candidates": self._candidates,
        }
        remarks = [*estimate.remarks, *self._offer.remarks]
        return replace(estimate, outputs=outputs, saving=None, remarks=remarks, details=details)

    def _choice(self, pilots: Sequence[Statistics], shares: Sequence[float]) -> Statistics:
        """A size that has samples and will still do, or the smallest with room to spare, or else
        the one with the least bound."""
        options = list(zip(pilots, shares, strict=True))
        begun = [p for p, share in options if p.drawn > self.pilot and share <= KEPT_SHARE]
        ample = [p for p, share in options if share <= FIRST_SHARE]
        if begun:
            return max(begun, key=lambda pilot: pilot.count)
        return ample[0] if ample else min(options, key=lambda option: option[1])[0]

    def _bound_share(self, pilot: Statistics) -> float:
        """The bound on the mean over the tolerance, for the output where that is largest."""
        return max(
            Bounds.of(pilot, name).mean
            / tolerance
            / ((pilot.output(name).mean_norm or 1e-300) if self.relative else 1.0)
            for name in pilot.outputs
            if (tolerance := self.tolerance_of(name))
        )

    def _with_variance_interval(
        self, session: Session, term: Statistics, name: str, output: Output
    ) -> Output:
        """That of the surrogate's variance, with its ends moved by δ as deviations."""
        squares = spread_of_squares(term.output(name), first_rows(session, term, f"outputs/{name}"))
        confidence = self.confidence or DEFAULT_CONFIDENCE
        low, high = map(math.sqrt, variance_interval(float(output.variance), [squares], confidence))
        delta = Bounds.of(term, name).deviation
        return replace(output, variance_interval=(max(low - delta, 0) ** 2, (high + delta) ** 2))
