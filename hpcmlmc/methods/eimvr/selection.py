"""Which surrogates to use, and how many samples of each term (section 4.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.allocation import optimal_counts
from hpcmlmc.methods.eimvr.evaluation import Target
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.methods.mvr.selection import Graph, Path, steps
from hpcmlmc.methods.pilot import Pilot
from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.surrogates import Offer
from hpcmlmc.sampling.terms import Fidelity

LEAST_COARSEST = 128

Chain = Sequence[Fidelity]
"""From the coarsest surrogate to the full model."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """The full model and its surrogates, compared at one design."""

    solves: Solves
    offer: Offer
    fidelities: Sequence[Fidelity]
    variances: Array
    """As a `Graph` has them, of each sample's influence on the objective."""
    objective: float

    @classmethod
    def compared(cls, solves: Solves, offer: Offer, design: Array, gamma: float) -> "Candidates":
        keys, session = solves.keys, solves.session
        named = offer.costs if keys.sizes is None else offer.named(session, "sizes", keys.sizes)
        fidelities = [solves.full, *(fidelity for fidelity in offer.costs if fidelity in named)]
        at = [fidelity.at(solves.space.named(design)) for fidelity in fidelities]
        pilot = Pilot.run(session, at, keys.pilot, keys.pilot)
        pilot = pilot.timed(session) if keys.cost == "time" else pilot
        solves.seconds.update(zip(fidelities, pilot.seconds.tolist(), strict=True))
        values = pilot.values[solves.output].T
        offsets, deviation = values - values.mean(axis=1, keepdims=True), values[0].std()
        rows = offsets + gamma / 2 * offsets * (offsets / (deviation or math.inf))
        variances = (rows[:, None] - rows).var(axis=2, ddof=1) + np.diag(rows.var(axis=1, ddof=1))
        return cls(solves, offer, fidelities, variances, values[0].mean() + gamma * deviation)

    def chain(
        self,
        target: Target,
        least: int,
        gradient: bool,
        last: float = 1.0,
        ends: Sequence[Fidelity] = (),
    ) -> Chain:
        """The cheapest, as no term has fewer than `least` samples. An interpolant leaves the
        share `last` of the last term's sqrt(V t). With `ends`, it stops at one of those."""
        costs = np.array([self.solves.cost(fidelity, gradient) for fidelity in self.fidelities])
        weights = np.where(np.eye(len(costs)), last**2, 1.0) / self._budget(target)
        variances = np.minimum(self.variances * weights, 1e100)
        barred = [k for k, own in enumerate(self.fidelities) if ends and own not in ends]
        variances[barred, barred] = 1e150
        graph = Graph(variances, costs, 0.0, range(len(costs)))

        def cost(path: Path) -> float:
            effort = sum(graph.lengths(path))
            each = (
                max(effort * graph.length(*s), least * graph.term_cost(*s)) for s in steps(path)
            )
            return sum(each) * 1.05 ** len(path)

        paths = graph.shortest_paths()
        path = min(paths, key=cost) if self.solves.keys.sizes is None else paths[-1]
        return [self.fidelities[number] for number in reversed(path)]

    def knowing(self, variance: float) -> "Candidates":
        """That the influence has such a `variance`. A pilot understates it if its tail is heavy,
        and then understates those of the differences alike."""
        seen = float(self.variances[0, 0])
        return (
            replace(self, variances=self.variances * variance / seen)
            if variance > seen > 0
            else self
        )

    def share(self, surrogate: Fidelity, target: Target) -> float:
        """The variance of its error, over that which the estimate may have."""
        return float(self.variances[0, self.fidelities.index(surrogate)]) / self._budget(target)

    def _budget(self, target: Target) -> float:
        noise = math.sqrt(self.variances[0, 0] / self.solves.keys.pilot)
        tolerance = target.absolute(max(abs(self.objective), 2 * noise))
        return max((tolerance / (2 if target.confidence else 1)) ** 2, 1e-200)


def shared_counts(spreads: Sequence[Spread], budget: float) -> list[float]:
    """The counts when the first two terms share a precomputed sample.

    The first two add up to the size that this sample should have. If it has that already, the
    first term takes all that the second leaves, and the others divide the rest by (4.18).
    """
    (free, *others), precomputed = spreads, spreads[0].count + spreads[1].count
    counts = optimal_counts(spreads, budget)
    if max(counts[0], 1) + max(counts[1], others[0].count) > precomputed or free.assumed:
        return counts
    for _ in range(20):  # the iteration for β; the second count only falls
        left = precomputed - max(counts[1], others[0].count)
        counts[1:] = optimal_counts(others, budget - free.variance / left)
    return counts


def with_floor(spreads: Sequence[Spread], share: float) -> list[Spread]:
    """Allow for an interpolant that is better at this design than at those to come."""
    first, second, *others = spreads
    floor = share * first.variance
    return [first, replace(second, variance=max(second.variance, floor)), *others]


def first_counts(chain: Chain, least: int) -> list[int]:
    return [max(least, LEAST_COARSEST), *[least] * (len(chain) - 1)]
