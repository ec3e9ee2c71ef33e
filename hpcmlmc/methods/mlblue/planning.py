"""Growing the pilots until they are worth their cost, and the design that they then suggest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.methods.goal import Bias
from hpcmlmc.methods.mlblue.covariance import SAMPLES_FOR_A_REGRESSOR
from hpcmlmc.methods.mlblue.design import FEWEST_SAMPLES, Design, candidates
from hpcmlmc.methods.mlblue.pilots import FOLDS, MOST_FITTED, Pilots, group_term
from hpcmlmc.methods.mlblue.weights import Groups
from hpcmlmc.methods.pilot import Pilot
from hpcmlmc.methods.telescoping import Telescoping
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session

PILOT_SHARE = 0.1
"""Of the forecast cost, what the pilots may take together, besides what the design would give
their models anyway: every error in a weight adds to the variance."""
PILOT_FOR_A_MODEL = 400
FIRST_SHARE = 0.5
"""Of a group's planned count, what is asked for before the next look."""
GROWTH = 16


@dataclass(frozen=True, eq=False)
class Outline:
    models: Sequence[Fidelity]
    """The target first."""
    costs: Array
    seconds: Array
    pilots: Pilots
    design: Design

    @classmethod
    def of(
        cls, session: Session, method: Telescoping, models: Sequence[Fidelity], count: int
    ) -> "Outline":
        first = Pilot.run(session, models, count, MOST_FITTED)
        if method.cost == "time":
            costs = np.maximum(first.timed(session).seconds, 1e-9)
        else:
            costs = np.array([method.fidelity_cost(session, model) for model in models])
        order = np.array([*(1 + np.argsort(costs[1:], kind="stable")), 0])
        sizes = range(len(models), min(1, len(models) - 1), -1)
        nested = np.array([np.isin(np.arange(len(models)), order[:size]) for size in sizes])
        terms = [group_term(models, own) for own in nested]
        seconds = (nested @ first.seconds).tolist()
        counts = [count] + [session.carried(term) for term in terms[1:]]
        while True:
            asked = [k for k, n in enumerate(counts) if n >= FOLDS]
            requests = [Request(terms[k], counts[k], seconds=seconds[k]) for k in asked]
            answers = session.need(requests)
            have = {k: own for k, own in zip(asked, answers, strict=True) if own.count >= FOLDS}
            have = have or {0: answers[0]}
            pilots = Pilots(session, order, [nested[k] for k in have], list(have.values()))
            design = _design(session, method, models, costs, pilots)
            drawn = [have[k].drawn if k in have else 0 for k in range(len(nested))]
            counts = _pilot_counts(pilots, design, nested, costs, drawn)
            if session.stopped or counts == drawn:
                return cls(models, costs, first.seconds, pilots, design.pruned())

    @cached_property
    def terms(self) -> list[Term]:
        return [group_term(self.models, own) for own in self.design.groups.members]

    def requests(self) -> list[Request]:
        """The cheapest first, as coarse levels come first in a telescoping sum."""
        design, requests = self.design, []
        for k, term in enumerate(self.terms):
            planned, seconds = design.counts[k], self.seconds @ design.groups.members[k]
            count = max(math.ceil(FIRST_SHARE * planned), FEWEST_SAMPLES, int(design.given[k]))
            requests.append(Request(term, count, estimate=float(planned), seconds=float(seconds)))
        return [requests[k] for k in np.argsort(-design.costs, kind="stable")[::-1]]


def _design(
    session: Session, method: Telescoping, models: Sequence[Fidelity], costs: Array, pilots: Pilots
) -> Design:
    """For the output whose tolerance costs the most."""
    members, first, designs = candidates(costs, pilots.members), pilots.statistics[0], []
    given = np.array([session.carried(group_term(models, own)) for own in members], float)
    given[: len(pilots.members)] = [own.count for own in pilots.statistics]
    student = float(special.ndtri((1 + method.confidence) / 2)) if method.confidence else 1.0
    for name in method.ordered_outputs(session, first.outputs):
        deviation = math.sqrt(first.output(name).variance)
        size = max(first.output(name).mean_norm, 2 * deviation / math.sqrt(first.count))
        if (tolerance := method.tolerance_of_mean(name, size, deviation)) is None:
            continue
        covariance = pilots.covariance(name, squared=method.statistic != "mean")
        if not deviation:  # as for a rare jump, which no other model shows
            covariance[0, 0] = method.blind_jump(session, [], name) / first.count**1.5
        budget = method.goal(tolerance or 1.0).variance_budget(Bias(), student)
        designs.append(Design.best(Groups(members, covariance), members @ costs, given, budget))
    return max(designs, key=lambda design: design.cost)


def _pilot_counts(
    pilots: Pilots, design: Design, nested: Array, costs: Array, drawn: Sequence[int]
) -> list[int]:
    """A pilot of cheaper models is worth having if it is much larger than the one before."""
    models, members = len(costs), design.groups.members
    counts: list[int] = []
    values = pilots.values(pilots.statistics[0].outputs[0])[0]
    seldom_differ = np.mean(values[:, :1] == values[:, 1:], axis=0).max(initial=0) > 0.5
    most = MOST_FITTED if seldom_differ else PILOT_FOR_A_MODEL * models * (models > 1)
    for own, have in zip(nested, drawn, strict=True):
        dearest = pilots.order[own.sum() - 1]
        anyway = design.counts[members[:, dearest] & ~members[:, ~own].any(axis=1)].sum()
        wanted = max(PILOT_SHARE / len(nested) * design.cost / (costs @ own), FIRST_SHARE * anyway)
        # With few regressors the design overstates what this pilot's dearest model needs.
        enough, known = (SAMPLES_FOR_A_REGRESSOR + 1) * own.sum(), max(have, *counts, 0)
        if known < enough:
            wanted = min(2 * wanted, enough)
        else:
            wanted = min(wanted, most, GROWTH * known)
            wanted *= wanted >= 1.5 * known
        counts.append(max(int(wanted) // FOLDS * FOLDS * bool(wanted > known), have))
    return counts
