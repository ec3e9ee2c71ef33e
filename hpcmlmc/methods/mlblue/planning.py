"""Growing the pilot until it is worth its cost, and the design that it then suggests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.methods.goal import Bias
from hpcmlmc.methods.mlblue.design import FEWEST_SAMPLES, Design, candidates
from hpcmlmc.methods.mlblue.weights import Groups, covariance_of
from hpcmlmc.methods.pilot import Pilot, pilot_term
from hpcmlmc.methods.telescoping import Telescoping
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session

PILOT_SHARE = 0.05
"""Of the forecast cost, what the pilot may take: every error in a weight adds to the variance."""
PILOT_FOR_A_MODEL = 200
MOST_FITTED = 2**14
FIRST_SHARE = 0.25
"""Of a group's planned count, what its first round asks for."""


def group_term(models: Sequence[Fidelity], members: Array) -> Term:
    own = tuple(model for model, used in zip(models, members, strict=True) if used)
    if members.all():
        return pilot_term(own)
    stream = "group-" + "-".join(str(model.level) for model in own)
    if len(own) == 1:
        return Term(stream, own)
    return Term(stream, own, "pilot", {"label": " & ".join(map(str, own))})


def norm_of(pilot: Pilot, name: str) -> Array | float:
    grid = pilot.statistics.output(name).grid
    return grid.weights if grid else 1.0


@dataclass(frozen=True, eq=False)
class Outline:
    pilot: Pilot
    costs: Array
    """By model, the target first."""
    design: Design

    @classmethod
    def of(
        cls, session: Session, method: Telescoping, models: Sequence[Fidelity], count: int
    ) -> "Outline":
        while True:
            pilot = Pilot.run(session, models, count, MOST_FITTED)
            if method.cost == "time":
                costs = np.maximum(pilot.timed(session).seconds, 1e-9)
            else:
                costs = np.array([method.fidelity_cost(session, model) for model in models])
            design, drawn = _design(session, method, pilot, costs), pilot.statistics.drawn
            count = min(_pilot_count(pilot, design), 8 * drawn)
            if count < 1.5 * drawn or session.stopped:
                return cls(pilot, costs, design.pruned())

    @property
    def terms(self) -> list[Term]:
        return [group_term(self.pilot.fidelities, own) for own in self.design.groups.members]

    def requests(self) -> list[Request]:
        """The cheapest first, as coarse levels come first in a telescoping sum."""
        design, requests = self.design, []
        for k, term in enumerate(self.terms):
            planned, seconds = design.counts[k], self.pilot.seconds @ design.groups.members[k]
            count = max(math.ceil(FIRST_SHARE * planned), FEWEST_SAMPLES, int(design.given[k]))
            requests.append(Request(term, count, estimate=float(planned), seconds=float(seconds)))
        return [requests[k] for k in np.argsort(-design.costs, kind="stable")[::-1]]


def _design(session: Session, method: Telescoping, pilot: Pilot, costs: Array) -> Design:
    """For the output whose tolerance costs the most."""
    members, designs = candidates(costs), []
    given = np.array([session.carried(group_term(pilot.fidelities, own)) for own in members], float)
    given[0] = pilot.statistics.count
    student = float(special.ndtri((1 + method.confidence) / 2)) if method.confidence else 1.0
    for name in method.ordered_outputs(session, pilot.statistics.outputs):
        output, values = pilot.statistics.output(name), pilot.values[name]
        deviation = math.sqrt(output.variance)
        size = max(output.mean_norm, 2 * deviation / math.sqrt(given[0]))
        if (tolerance := method.tolerance_of_mean(name, size, deviation)) is None:
            continue
        if method.statistic != "mean":
            values = np.square(values - values.mean(axis=0)) / (2 * deviation or 1.0)
        values = (values * np.sqrt(norm_of(pilot, name))).reshape(*values.shape[:2], -1)
        covariance = covariance_of(values)
        if not covariance[0, 0]:  # as for one jump among these samples, which no other model shows
            covariance[0, 0] = method.blind_jump(session, [], name) / given[0] ** 1.5
        budget = method.goal(tolerance or 1.0).variance_budget(Bias(), student)
        designs.append(Design.best(Groups(members, covariance), members @ costs, given, budget))
    return max(designs, key=lambda design: design.cost)


def _pilot_count(pilot: Pilot, design: Design) -> int:
    """Models that seldom differ need more samples to show how much."""
    values, models = next(iter(pilot.values.values())), len(pilot.fidelities)
    if models == 1:
        return 0
    seldom_differ = np.mean(values[:, :1] == values[:, 1:], axis=0).max() > 0.5
    wanted = max(PILOT_SHARE * design.cost / design.costs[0], FIRST_SHARE * design.counts[0])
    return int(min(wanted, MOST_FITTED if seldom_differ else PILOT_FOR_A_MODEL * models))
