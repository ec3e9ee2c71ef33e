"""Choosing the estimator for a stage of a descent."""

from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.eimvr.estimator import Estimator
from hpcmlmc.methods.eimvr.evaluation import Target
from hpcmlmc.methods.eimvr.interpolant import USUAL_FUNCTIONS, USUAL_SHARE, Interpolant, effort
from hpcmlmc.methods.eimvr.keys import is_reducible
from hpcmlmc.methods.eimvr.selection import Candidates, Chain, first_counts
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.methods.eimvr.space import Space
from hpcmlmc.methods.surrogates import Offer

STEPS = 20
"""How many evaluations a stage is expected to take."""
LEAST_SAMPLES = 16
REGION = 0.02
"""The least radius for which surrogates are built, in widths of the design's bounds."""
TRAINING_SHARE = 0.25
"""Of what the last term would cost in a stage, the most that training an interpolant may."""


@dataclass(eq=False)
class Planner:
    solves: Solves
    offer: Offer
    rebuilds: bool
    """Whether surrogates are built again, for the neighbourhood of a good design."""
    region: Space | None = None
    _candidates: Candidates | None = None

    def has_left(self, design: Array) -> bool:
        return self.region is not None and not self.region.holds(design)

    def estimator(self, design: Array, box: Space, target: Target, is_near: bool) -> Estimator:
        solves, keys = self.solves, self.solves.keys
        if not target.is_random:
            return Estimator(solves, [solves.full], [1], "design", steps=STEPS)
        candidates = self._compared(design, box, target, is_near)
        training = keys.training_designs * keys.training_samples
        uses = STEPS * solves.repeats(solves.full, gradient=True)
        interpolates = (
            keys.may_interpolate(solves.session.campaign)
            and box.width.any()
            and training < TRAINING_SHARE * uses * candidates.plain_count(target)
        )
        last = effort(USUAL_FUNCTIONS, USUAL_SHARE, uses) if interpolates else 1.0
        chain = candidates.chain(target, LEAST_SAMPLES, True, last)
        own = Interpolant.trained(solves, chain[0], box, STEPS) if interpolates else None
        if own and not keys.functions and effort(own.size, own.share, uses) > 1:
            own = None
        counts = first_counts(chain, LEAST_SAMPLES)
        return Estimator(solves, chain, counts, "design", True, own, STEPS, STEPS)

    def _compared(self, design: Array, box: Space, target: Target, is_near: bool) -> Candidates:
        solves, space = self.solves, self.solves.space
        rebuilds = self.rebuilds and is_near and is_reducible(solves.session.campaign)
        if rebuilds and (self.region is None or self.has_left(design)):
            radius = np.maximum(space.distance(box.low, box.high), REGION)
            self.region, self._candidates = space.around(design, radius), None
            self.offer = solves.offer(self.region)
        if not self._candidates:
            self._candidates = Candidates.compared(solves, self.offer, design, target.gamma)
        return self._candidates

    def fresh_chain(self, target: Target) -> Chain:
        assert self._candidates
        return self._candidates.chain(target, self.solves.keys.pilot, gradient=False)
