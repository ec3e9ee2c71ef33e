"""A sweep over a chain of surrogates, as in `mvr`.

A full solve at every value is dear. So where the surrogates' error bounds are proved and small, the
chain ends at a surrogate, and its bound counts as the bias.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.swept import Point
from hpcmlmc.methods.goal import Bias
from hpcmlmc.methods.method import Method
from hpcmlmc.methods.mvr.selection import Graph
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.methods.surrogates import Offer
from hpcmlmc.methods.sweep.entries import Entries
from hpcmlmc.methods.sweep.ladders import Ladder, Rung, Steps
from hpcmlmc.methods.sweep.layer import PILOT, fidelities_of, sweep_term
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session

PILOT_POINTS, PILOT_SAMPLES = 6, 16
BOUND_SHARE = 0.02
"""Of the tolerance, what the bound may take in the pilot. At other values it may be larger."""
SECONDS_A_SOLVE = 3e-7
"""Roughly what drawing, storing and reading take."""
CERTIFIED = (
    "The estimates are of the surrogate {}. Their bias is its proved error bound, averaged at each "
    "value."
)


@dataclass
class Surrogates(Ladder):
    remarks: Sequence[str] = ()
    costs: Mapping[Fidelity, float] = field(default_factory=dict)
    """As stated: the full model's, and then the surrogates' from the finest on."""
    full_cost: float = 0.0
    """In the unit of the terms' costs."""

    @classmethod
    def of(
        cls,
        session: Session,
        method: Method,
        points: Sequence[Point],
        region: Mapping[str, Any],
        earlier: Sequence[Term],
        may_certify: bool,
    ) -> "Surrogates":
        """A campaign keeps its first surrogates and its chain, and so all its samples."""
        hierarchy = session.campaign.hierarchy
        pilots = [term for term in earlier if term.parameters["role"] == PILOT]
        region = pilots[0].parameters["region"] if pilots else region
        offer = Offer.of(session, region=region)
        costs = {Fidelity(hierarchy.finest): hierarchy.cost(hierarchy.finest) or 0.0, **offer.costs}
        terms = pilots or _pilot_terms(list(costs), points, region, offer.rigorous and may_certify)
        pilot, *bounds = session.need([Request(term, PILOT_SAMPLES) for term in terms])
        times = np.median(first_rows(session, pilot, "seconds").reshape(-1, len(costs)), axis=0)
        stated, is_certified = np.array([*costs.values()]), bool(bounds) and may_certify
        if method.cost == "model":
            own, overhead = stated, 0.0
        else:  # the pilot's batches are too short to time a surrogate
            is_stated = stated.all() and any(fidelity.size for fidelity in costs)
            own, overhead = stated * times[0] / stated[0] if is_stated else times, SECONDS_A_SOLVE
        ladder = cls([], hierarchy, offer.remarks, costs, float(own[0]))
        ladder.chain = _begun(list(costs), earlier if pilots else [])
        if not ladder.chain:
            top = _least_certified(method, pilot, bounds[0]) if is_certified else 0
            variances = _variances(session, pilot)[top:, top:]
            graph = Graph(variances, np.maximum(own[top:], 1e-12), overhead, range(len(variances)))
            path = graph.best(graph.shortest_paths())
            ladder.chain = [list(costs)[top + k] for k in reversed(path)]
        if not is_certified and ladder.chain[-1] not in list(costs)[:1]:
            ladder.chain.append(next(iter(costs)))
        return ladder

    @property
    def bounded(self) -> Rung | None:
        top = self.chain[-1]
        return (replace(top, bounded=True),) if top.size is not None else None

    def stated_cost(self, fidelity: Fidelity) -> float:
        return self.costs[fidelity]

    def plain_cost(self, costs: Sequence[float]) -> float:
        return self.full_cost

    def notes(self) -> list[str]:
        return [*([CERTIFIED.format(self.chain[-1])] if self.bounded else []), *self.remarks]

    def bias(self, entries: Entries, steps: Steps) -> tuple[Array, Bias]:
        if not self.bounds:
            return super().bias(entries, steps)
        sizes = np.zeros(entries.count)
        for name, place in entries.places.items():
            by_point: dict[int, Array] = {}
            for cohort in self.bounds.cohorts:
                assert cohort.statistics
                by_point |= dict(
                    zip(cohort.points, _mean_bounds(cohort.statistics, name), strict=True)
                )
            points = entries.shaped(entries.points, name)
            sizes[place] = np.ravel([by_point[int(np.ravel(own)[0])] for own in points])
        return sizes, Bias(reducible=True)

    def extend(self) -> None:
        full, finest = list(self.costs)[:2]
        self.chain.append(full if self.chain[-1] == finest else finest)


def _pilot_terms(
    fidelities: list[Fidelity], points: Sequence[Point], region: Mapping[str, Any], rigorous: bool
) -> list[Term]:
    some = [points[k] for k in np.unique(np.linspace(0, len(points) - 1, PILOT_POINTS).astype(int))]
    terms = [sweep_term("sweep-pilot", "pilot", PILOT, fidelities, some)]
    if rigorous and fidelities[1:]:
        bounded = [replace(fidelity, bounded=True) for fidelity in fidelities[1:]]
        terms.append(sweep_term("sweep-pilot", "pilot of bounds", PILOT, bounded, some))
    return [replace(term, parameters={**term.parameters, "region": region}) for term in terms]


def _begun(offered: Sequence[Fidelity], earlier: Sequence[Term]) -> list[Fidelity]:
    """The chain that has been sampled since the pilot."""
    roles = [term.parameters["role"] for term in earlier]
    later = earlier[roles.index(PILOT) :] if earlier else []
    rungs = [fidelities_of(term) for term in later if term.parameters["role"] != PILOT]
    chain: list[Fidelity] = []
    for rung in rungs:
        if rung[0] in offered and list(rung[1:]) == chain[-1:]:
            chain.append(rung[0])
    return chain


def _mean_bounds(statistics: Statistics, name: str) -> Array:
    """(points, fidelities, ...): what the mean of each bound is hardly above."""
    if not (bounds := statistics.tally(f"bounds/{name}")):
        return np.full(np.shape(statistics.block.moments[f"tallies/values/{name}"].mean), 1e100)
    return bounds.mean + 3 * np.sqrt(bounds.variance / bounds.count)


def _least_certified(method: Method, pilot: Statistics, bounds: Statistics) -> int:
    """The number of the smallest surrogate whose bounds are small enough, or else 0."""
    is_small = np.ones(bounds.term.parameters["width"], bool)
    for name in filter(method.tolerance_of, pilot.outputs):
        means = pilot.block.moments[f"tallies/values/{name}"].mean[:, :1]
        allowed = (method.tolerance_of(name) or 0) * (np.abs(means) if method.relative else 1)
        is_over = _mean_bounds(bounds, name) > BOUND_SHARE * allowed
        is_small &= ~is_over.swapaxes(0, 1).reshape(len(is_small), -1).any(axis=1)
    return int(np.flatnonzero(is_small).max(initial=-1)) + 1


def _variances(session: Session, pilot: Statistics) -> Array:
    """As `Graph` takes them: at the worst point and output, relative to the full model's."""
    width = pilot.term.parameters["width"]
    worst = np.zeros((width, width))
    for name in pilot.outputs:
        values = first_rows(session, pilot, f"tallies/values/{name}").swapaxes(0, 2)
        own = np.array(
            [(values - one).var(axis=2).reshape(width, -1).max(axis=1) for one in values]
        )
        np.fill_diagonal(own, values.var(axis=2).reshape(width, -1).max(axis=1))
        worst = np.maximum(worst, own / (own[0, 0] or 1))
    return worst
