"""The estimator: E[full - finest surrogate] + ... + E[coarsest surrogate]."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.methods.allocation import LARGEST_COUNT, Schedule
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.mvr.design import Design, carried_paths, graph_of
from hpcmlmc.methods.mvr.pilot import Pilot
from hpcmlmc.methods.mvr.selection import Graph, Path, steps
from hpcmlmc.methods.mvr.tails import guarded
from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.surrogates import Offer
from hpcmlmc.methods.telescoping import Telescoping
from hpcmlmc.offline import ReducibleModel
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics, integral
from hpcmlmc.sampling.terms import Fidelity, Request
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, Count, Index, OneOrMore, in_file

FIRST_SHARE = 0.25
"""Of the count that the pilot forecasts for a term, what the first round asks for."""
LEAST_SHARE = 0.1
"""Of the forecast cost, what each difference gets at least, so that it may meet its rare values."""
LEAST_COARSEST = 100
QUICK_SECONDS = 1e-4
GROWTH = 4


class VarianceReduction(Telescoping):
    pilot: Annotated[Count, Field(ge=8, le=10_000)] = 32
    surrogates: Index | None = None
    sizes: Annotated[list[Index], OneOrMore] | None = None

    _design: Design

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        sizes, finest = self.sizes or [], campaign.hierarchy.finest
        if len(set(sizes)) < len(sizes):
            raise BadKey("sizes", f"should differ from each other; got {sizes}")
        if self.sizes is not None and self.surrogates not in (None, len(sizes)):
            raise BadKey("surrogates", f"is {self.surrogates}, but `sizes` names {len(sizes)}")
        if isinstance(campaign.hierarchy.model, ReducibleModel):
            return
        if max(sizes, default=-1) >= finest:
            raise BadKey("sizes", f"should be levels below the finest, {finest}; got {sizes}")
        if (self.surrogates or 0) > finest:
            raise BadKey("surrogates", f"the model has only {finest}; got {self.surrogates}")

    def first_requests(self, session: Session) -> list[Request]:
        offer, hierarchy = Offer.of(session), session.campaign.hierarchy
        chosen = None if self.sizes is None else offer.named(session, "sizes", self.sizes)
        pilot = Pilot.run(session, [Fidelity(hierarchy.finest), *offer.costs], self.pilot)
        stated = None
        if self.cost == "model":
            stated = [hierarchy.cost(hierarchy.finest) or 0.0, *offer.costs.values()]
        else:
            pilot = pilot.timed(session)
        graph = graph_of(session, pilot, stated, self._budgets(session, pilot))
        paths = graph.shortest_paths()
        path = self._path(session, pilot, graph, paths, chosen)
        self._design = Design(offer, pilot, graph, paths, path)
        return self._warmup()

    def answers(self, session: Session, requests: Sequence[Request]) -> list[Statistics]:
        """The pilot's samples count as the first of the finest term's."""
        requests = [replace(request, count=_round_count(request.count)) for request in requests]
        pilot, finest = self._design.pilot, requests[-1]
        drawn = pilot.statistics.drawn
        rest = [count and max(count - drawn, 0) for count in (finest.lower, finest.estimate)]
        later = Request(finest.term, max(finest.count - drawn, 0), rest[0], rest[1], finest.seconds)
        *others, own = session.need([*requests[:-1], later])
        return [*others, pilot.pooled(self._design.path, own)]

    def sample_cost(self, session: Session, statistics: Statistics) -> tuple[float, float]:
        if self.cost == "time":
            return super().sample_cost(session, statistics)
        return self._design.sample_cost(statistics), 0.0

    def spreads(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Spread]:
        spreads = super().spreads(session, terms, name)
        for k, term in enumerate(terms):
            # The time of a term's first, short chunks is nearly all overhead.
            if (cost := self._design.sample_cost(term)) < QUICK_SECONDS and self.cost == "time":
                spreads[k] = replace(spreads[k], cost=cost, cost_error=0.0)
            if k:
                spreads[k] = guarded(spreads[k], terms[k - 1].tally(f"resonance/{name}"))
        return spreads

    def rows(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Array]:
        rows, design = super().rows(session, terms[:-1], name), self._design
        if session.campaign.hierarchy.field(name):
            return [*rows, np.zeros((0, 2))]
        return [*rows, design.pilot.pooled_rows(session, design.path, terms[-1], name)]

    def square_spreads(
        self, session: Session, terms: Sequence[Statistics], name: str, units: Sequence[Any]
    ) -> list[Spread]:
        """With the rare errors that the mean's spreads allow for. An error e in the surrogate
        changes ζ by 2 (s - mean) e + e², and the unit is twice the deviation of s."""
        squares = super().square_spreads(session, terms, name, units)
        seen, safe = self.seen_spreads(session, terms, name), self.spreads(session, terms, name)
        for k, term in enumerate(terms):
            unseen = safe[k].variance - seen[k].variance
            jump = unseen * term.count / np.max(units[k]) ** 2 if safe[k].assumed and k else 0.0
            squares[k] = replace(squares[k], variance=squares[k].variance + unseen * (1 + jump))
        return squares

    def next_requests(
        self,
        session: Session,
        terms: Sequence[Statistics],
        assessments: Sequence[Assessment],
        schedule: Schedule,
    ) -> list[Request]:
        """One rare value among few samples overstates a variance many times, so counts grow
        beyond their lower bounds only in steps."""
        requests = super().next_requests(session, terms, assessments, schedule)
        return [
            replace(r, count=min(r.count, max(GROWTH * term.drawn, math.ceil(r.lower or 0))))
            for r, term in zip(requests, terms, strict=False)
        ]

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        design, estimate = self._design, super().finished(session, terms, estimate, last)
        outputs = estimate.outputs
        main = next(iter(outputs.values()))
        spent = sum(term.samples * term.cost for term in estimate.terms) + design.spare_cost
        plain_cost = integral(main.variance, main.grid) * design.graph.term_cost(0, 0)
        error = main.error.statistical
        return replace(
            estimate,
            saving=plain_cost / error**2 / spent if estimate.saving and len(terms) > 1 else None,
            remarks=[*estimate.remarks, *design.remarks(terms, self._is_free)],
            details=design.details(next(iter(outputs))),
        )

    @property
    def _is_free(self) -> bool:
        return self.sizes is None and self.surrogates is None

    def _budgets(self, session: Session, pilot: Pilot) -> dict[str, float]:
        """For each output with a tolerance, about the variance that its estimate may have."""
        factor = float(special.ndtri((1 + self.confidence) / 2)) if self.confidence else 1.0
        budgets = {}
        for name in self.ordered_outputs(session, pilot.statistics.outputs):
            output = pilot.statistics.output(name)
            noise = 2 * math.sqrt(output.variance / pilot.statistics.count)
            size, deviation = max(output.mean_norm, noise), math.sqrt(output.variance)
            if (tolerance := self.tolerance_of_mean(name, size, deviation)) is not None:
                budgets[name] = max((tolerance / factor) ** 2, 1e-300)
        return budgets

    def _path(
        self,
        session: Session,
        pilot: Pilot,
        graph: Graph,
        paths: Sequence[Path],
        chosen: Sequence[Fidelity] | None,
    ) -> Path:
        if chosen is not None:
            return (0, *(k for k in graph.order if pilot.fidelities[k] in chosen))
        count = self.surrogates
        if count is not None and count >= len(paths):
            with in_file(session.campaign.source.name):
                cause = f"the model has only {len(paths) - 1}; got {count}"
                raise BadKey("method.surrogates", cause)
        begun = [p for p in carried_paths(session, pilot) if count in (None, len(p) - 1)]
        if begun:
            return min(begun, key=graph.cost)
        return graph.best(paths) if count is None else paths[count]

    def _warmup(self) -> list[Request]:
        graph, pilot, path = self._design.graph, self._design.pilot, self._design.path
        effort, requests = sum(graph.lengths(path)), []
        for term, (fine, coarse) in zip(pilot.terms(path), steps(path), strict=True):
            cost = graph.term_cost(fine, coarse)
            optimal = min(effort * graph.length(fine, coarse) / cost, LARGEST_COUNT)
            least = LEAST_COARSEST if fine == coarse else LEAST_SHARE * effort**2 / cost
            count = math.ceil(min(max(FIRST_SHARE * optimal, least, self.pilot), LARGEST_COUNT))
            seconds = float(pilot.seconds[list({fine, coarse})].sum())
            requests.append(Request(term, count, estimate=optimal, seconds=seconds))
        return requests


def _round_count(count: int) -> int:
    """Up by at most 3%, to a number with few binary digits: each would be a chunk of its own."""
    unit = 1 << max(count.bit_length() - 6, 0)
    return -(-count // unit) * unit
