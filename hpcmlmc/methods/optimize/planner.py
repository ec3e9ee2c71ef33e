"""Choosing the estimator for a stage of a descent."""

from dataclasses import dataclass

import numpy as np

from hpcmlmc.methods.eimvr.estimator import Estimator
from hpcmlmc.methods.eimvr.evaluation import Evaluation, Target
from hpcmlmc.methods.eimvr.interpolant import USUAL_FUNCTIONS, USUAL_SHARE, Interpolant, effort
from hpcmlmc.methods.eimvr.keys import is_reducible
from hpcmlmc.methods.eimvr.selection import Candidates, Chain, first_counts
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.methods.eimvr.space import Space
from hpcmlmc.methods.surrogates import Offer, size_of

STEPS = 20
"""How many evaluations a stage is expected to take."""
LEAST_SAMPLES, FEWEST_SAMPLES = 16, 4
NEGLIGIBLE = 0.03
"""The share of the variance below which the full model's term may have the fewest samples."""
REGION = 0.02
"""The least radius for which surrogates are built, in widths of the design's bounds."""
SOLVES_TO_REBUILD = 4
"""Rebuilding must save the cost of so many full solves for each of the largest size."""
TRAINING_SHARE = 0.25
"""Of what the last term would cost in a stage, the most that training an interpolant may."""


@dataclass(eq=False)
class Planner:
    solves: Solves
    offer: Offer
    final: Target
    rebuilds: bool
    """Whether surrogates may be built again, for the neighbourhood of a good design."""
    region: Space | None = None
    _candidates: Candidates | None = None

    def has_left(self, latest: Evaluation) -> bool:
        return self.region is not None and not self.region.holds(latest.design)

    def estimator(self, latest: Evaluation, box: Space, target: Target) -> Estimator:
        solves, keys = self.solves, self.solves.keys
        if not target.is_random:
            return Estimator(solves, [solves.full], [1], "design", steps=STEPS)
        candidates = self._compared(latest, box, target)
        training = keys.training_designs * keys.training_samples
        uses = STEPS * solves.repeats(solves.full, gradient=True)
        interpolates = (
            keys.may_interpolate(solves.session.campaign)
            and box.width.any()
            and training < TRAINING_SHARE * uses * plain_count(latest, target)
        )
        last = effort(USUAL_FUNCTIONS, USUAL_SHARE, uses) if interpolates else 1.0
        chain = candidates.chain(target, FEWEST_SAMPLES, True, last)
        own = Interpolant.trained(solves, chain[0], box, STEPS) if interpolates else None
        if own and not keys.functions and effort(own.size, own.share, uses) > 1:
            own = None
        counts = first_counts(chain, LEAST_SAMPLES)
        if chain[1:] and candidates.share(chain[-2], target) < NEGLIGIBLE * FEWEST_SAMPLES:
            counts[-1] = FEWEST_SAMPLES
        return Estimator(solves, chain, counts, "design", True, own, STEPS, STEPS)

    def fresh_chain(self, latest: Evaluation, target: Target) -> Chain:
        assert self._candidates
        candidates = self._candidates.knowing(latest.of_objective.spreads[0].variance)
        return candidates.chain(target, self.solves.keys.pilot, gradient=False)

    def _compared(self, latest: Evaluation, box: Space, target: Target) -> Candidates:
        solves, space = self.solves, self.solves.space
        if self.has_left(latest) or (not self.region and self._rebuilding_pays(latest, target)):
            radius = np.maximum(space.distance(box.low, box.high), REGION)
            self.region, self._candidates = space.around(latest.design, radius), None
            self.offer = solves.offer(self.region)
        if not self._candidates:
            self._candidates = Candidates.compared(solves, self.offer, latest.design, target.gamma)
        return self._candidates.knowing(latest.of_objective.spreads[0].variance)

    def _rebuilding_pays(self, latest: Evaluation, target: Target) -> bool:
        """Surrogates for a small region are far smaller at the same accuracy."""
        solves = self.solves
        if not (self.rebuilds and self._candidates and is_reducible(solves.session.campaign)):
            return False
        if target.tolerance > self.final.tolerance:  # the next stage would gain too
            target = target.times(1 / 4)
        coarsest = self.fresh_chain(latest, target)[0]
        stage = STEPS * plain_count(latest, target) * solves.cost(coarsest, gradient=True)
        largest = max(map(size_of, self.offer.costs), default=0)
        return stage > SOLVES_TO_REBUILD * largest * solves.cost(solves.full) > 0


def plain_count(latest: Evaluation, target: Target) -> float:
    """The samples that plain Monte Carlo would need."""
    tolerance = target.absolute(max(abs(latest.objective), 2 * latest.error))
    return latest.of_objective.spreads[0].variance / max(tolerance**2, 1e-200)
