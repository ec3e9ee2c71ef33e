"""Improving one design on the estimator, to one tolerance after another.

Each search stays in a box around its first design, for which the estimator's counts, and its
interpolant, were chosen. The box grows while the design moves, and shrinks as it converges.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.eimvr.estimator import Estimator
from hpcmlmc.methods.eimvr.evaluation import Evaluation, Target
from hpcmlmc.methods.optimize.planner import Planner
from hpcmlmc.methods.optimize.search import Enough, Point, Search
from hpcmlmc.methods.optimize.trail import Trail

FIRST_RADIUS, LEAST_RADIUS = 0.05, 0.002
"""In widths of the design's bounds."""
WIDENING = 4
ACCURACY = 0.02
"""Of a search, in standard errors."""
DRIFT = 1.5
"""The factor by which the error may exceed the tolerance before the counts are chosen anew."""
SURPRISE = 3
"""By which a variance may exceed the one that an estimator was chosen for, as a tail shows."""


@dataclass(eq=False)
class Descent:
    trail: Trail
    planner: Planner
    optimizer: str
    spend: Callable[[Estimator, Evaluation], None]
    """Called for each evaluation; it raises when no more are allowed."""
    radius: Array = field(init=False)
    estimator: Estimator = field(init=False)

    def __post_init__(self) -> None:
        self.radius = np.full(len(self.trail.design), FIRST_RADIUS)

    @property
    def latest(self) -> Evaluation:
        return self.trail.latest

    def assess(self, target: Target) -> None:
        """Estimate the present design, by a new estimator for that tolerance."""
        box = self.planner.solves.space.around(self.trail.design, self.radius)
        for _ in range(2):
            expected = self.latest.of_objective.spreads[0].variance
            self.estimator = self.planner.estimator(self.latest, box, target)
            self._settle(target)
            seen = self.latest.of_objective.spreads[0].variance
            if seen <= SURPRISE * expected or self.estimator.interpolant:
                break

    def descend(self, target: Target) -> None:
        space, first = self.planner.solves.space, self.trail.design
        while True:
            start = self.latest
            accuracy = ACCURACY * max(
                start.error, self.planner.final.absolute(start.objective), 1e-200
            )
            box = space.around(start.design, self.radius)
            search = Search(space, box, self.optimizer, accuracy, most=10**9)
            end = search.run(lambda design: self._objective(design, target), start.design)
            hindered = (end.room(box) == 0) & (end.promise(space) > accuracy)
            if not hindered.any() and not self._has_drifted(self.latest):
                break
            self.radius[hindered] = np.maximum(WIDENING * self.radius[hindered], LEAST_RADIUS)
            if self.planner.has_left(self.latest):
                self.assess(target)
            else:
                self._settle(target)
        self._shrink(first, end)

    def _objective(self, design: Array, target: Target) -> tuple[float, Array]:
        if self._has_drifted(best := self.latest):
            raise Enough
        if (design == best.design).all():
            return best.objective, best.gradient
        evaluation = self.estimator.evaluate(design, target)
        if stopped := self.planner.solves.session.stopped:
            raise stopped
        if evaluation.objective < best.objective:
            self.trail.step(evaluation)
        self.spend(self.estimator, evaluation)
        return evaluation.objective, evaluation.gradient

    def _has_drifted(self, evaluation: Evaluation) -> bool:
        allowed = max(evaluation.target.absolute(evaluation.objective), self._settled_error)
        return evaluation.error > DRIFT * allowed

    def _settle(self, target: Target) -> None:
        self.trail.step(evaluation := self.estimator.settle(self.trail.design, target))
        self._settled_error = evaluation.error
        self.spend(self.estimator, evaluation)

    def _shrink(self, first: Array, end: Point) -> None:
        """The next stage will move less than this one has, and not at all against a bound."""
        space = self.planner.solves.space
        pinned = end.room(space) == 0
        moved = space.distance(first, end.design)
        self.radius = np.where(pinned, 0.0, np.clip(moved, moved.max() / 4 + LEAST_RADIUS, 0.25))
