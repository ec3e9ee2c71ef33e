"""From the pilot to the choice of surrogates, and that choice in words and numbers."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmlmc.methods.mvr.pilot import Pilot
from hpcmlmc.methods.mvr.selection import Graph, Path
from hpcmlmc.methods.surrogates import Offer, size_of
from hpcmlmc.sampling.referral import own_fidelities
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.session import Session
from hpcmlmc.summary import counted

SECONDS_A_SAMPLE = 1e-7
SECONDS_AN_INPUT = 1e-8
"""Roughly what drawing and recording take. Without them the smallest surrogates look too cheap."""


def graph_of(
    session: Session, pilot: Pilot, stated: Sequence[float] | None, budgets: Mapping[str, float]
) -> Graph:
    """Variances are in units of their budgets, so a path's cost is that of the whole estimate."""
    with np.errstate(over="ignore"):
        shares = [pilot.variances(name) / budget for name, budget in budgets.items()]
    inputs = sum(map(math.prod, session.campaign.inputs.shapes.values()))
    overhead = 0.0 if stated else SECONDS_A_SAMPLE + SECONDS_AN_INPUT * inputs
    costs, order = np.array(stated or pilot.seconds), list(range(1, len(pilot.fidelities)))
    has_field = any(map(session.campaign.hierarchy.field, pilot.values))
    if pilot.fidelities[-1].size is None and not has_field:  # fields go only to finer levels
        order.sort(key=lambda number: -costs[number])
    return Graph(np.minimum(np.max(shares, axis=0), 1e100), costs, overhead, [0, *order])


def carried_paths(session: Session, pilot: Pilot) -> list[Path]:
    """The choices that have samples from earlier settings. To go on with one loses none of them."""

    def onwards(path: Path) -> Iterator[Path]:
        if session.carried(pilot.term(path, is_difference=False)):
            yield path
        for number in range(1, len(pilot.fidelities)):
            longer = (*path, number)
            # The finest difference may have no samples but the pilot's.
            if number not in path and (len(path) == 1 or session.carried(pilot.term(longer, True))):
                yield from onwards(longer)

    return list(onwards((0,))) if session.carried(pilot.statistics.term) else []


@dataclass(frozen=True)
class Design:
    offer: Offer
    pilot: Pilot
    graph: Graph
    paths: Sequence[Path]
    """The best for each number of surrogates."""
    path: Path

    @property
    def spare_cost(self) -> float:
        """Of the pilot's solves that are no part of the estimate."""
        spare = self.graph.costs.sum() - self.graph.costs[list(self.path[:2])].sum()
        return float(spare) * self.pilot.statistics.count

    def sample_cost(self, term: Statistics) -> float:
        """By the pilot's costs, with the referrals that the term has had."""
        costs = self.graph.costs[[*map(self.pilot.fidelities.index, term.term.fidelities)]]
        own, referred = len(own_fidelities(term.term)), term.tally("referred")
        referrals = referred.mean @ costs[own:] if referred else 0.0
        return float(costs[:own].sum() + referrals + self.graph.overhead)

    def remarks(self, terms: Sequence[Statistics], is_free: bool) -> Iterator[str]:
        if is_free and len(self.path) == 1:
            yield "The pilot found no surrogate that pays, so this is plain Monte Carlo."
        for term in terms:
            referred = term.tally("referred")
            if referred and (count := round(referred.mean[0] * referred.count)):
                yield (
                    f"{term.term.fidelities[0]} gave an implausible value for "
                    f"{counted(count, 'sample')}, which a finer model then solved."
                )
        yield from self.offer.remarks

    def details(self, output: str) -> dict[str, Any]:
        """Lists run from the coarsest to the finest."""
        variances, plain = self.pilot.variances(output), self.graph.cost((0,))
        fidelities, most = self.pilot.fidelities, max(len(self.path) + 2, 6)

        def described(path: Path) -> dict[str, Any]:
            lengths = self.graph.lengths(path)
            return {
                "sizes": [size_of(fidelities[k]) for k in reversed(path[1:])],
                "weights": [length / (sum(lengths) or 1) for length in lengths],
                "forecast_saving": plain / (self.graph.cost(path) or plain or 1),
            }

        candidates = [
            {
                "label": str(fidelities[k]),
                "size": size_of(fidelities[k]),
                "cost": float(self.graph.costs[k]),
                "deviation": math.sqrt(variances[0, k]),
            }
            for k in reversed(range(1, len(fidelities)))
        ]
        return {
            **described(self.path),
            "alternatives": [described(path) for path in self.paths[:most]],
            "candidates": candidates,
            "full_cost": float(self.graph.costs[0]),
            "pilot_samples": self.pilot.statistics.count,
        }
