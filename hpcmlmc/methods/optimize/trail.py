"""The way from one start to a local minimum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.eimvr.evaluation import Evaluation
from hpcmlmc.methods.eimvr.findings import objective_of
from hpcmlmc.methods.eimvr.space import Space

SAME = 0.05
"""Designs that are nearer than this, in widths of the box, count as one."""
DOUBT = 3.0
"""A design is given up when it is worse than the best by so many standard errors."""


@dataclass(eq=False)
class Trail:
    space: Space
    start: int
    design: Array
    is_scattered: bool = False
    steps: list[dict[str, Any] | Evaluation] = field(default_factory=list)
    """Each evaluation that began a search, or improved on its best. A survey's are many, and are
    put into words only if they are wanted."""
    latest: Evaluation = field(init=False)
    is_assessed: bool = False
    """Whether `latest` is by the estimator, and not by a survey."""

    def step(self, evaluation: Evaluation, is_survey: bool = False) -> None:
        self.design, self.latest, self.is_assessed = evaluation.design, evaluation, not is_survey
        tolerance = evaluation.target.tolerance
        self.steps.append(evaluation if is_survey else self._told(evaluation, tolerance))

    def told(self, number: int) -> dict[str, Any]:
        """A step as the result has it."""
        if isinstance(step := self.steps[number], Evaluation):
            step = self.steps[number] = self._told(step, None)
        return step

    def _told(self, evaluation: Evaluation, tolerance: float | None) -> dict[str, Any]:
        return {
            "design": self.space.named(evaluation.design),
            **objective_of(evaluation),
            "tolerance": tolerance,
            "samples": {part.label: part.count for part in evaluation.parts},
        }


def distinct(trails: Sequence[Trail], most: int) -> list[Trail]:
    """The best so many, of which no two have reached the same design."""
    kept: list[Trail] = []
    for trail in sorted(trails, key=lambda trail: trail.latest.objective):
        distances = (trail.space.distance(trail.design, other.design) for other in kept)
        if len(kept) < most and all(np.max(distance) > SAME for distance in distances):
            kept.append(trail)
    return kept


def contenders(trails: Sequence[Trail], most: int, least: int = 1) -> list[Trail]:
    """The best few, and those that are not clearly worse than the very best."""
    ranked = distinct(trails, most)
    best = ranked[0].latest

    def is_close(own: Evaluation) -> bool:
        return own.objective - best.objective <= DOUBT * math.hypot(own.error, best.error)

    return ranked[:least] + [trail for trail in ranked[least:] if is_close(trail.latest)]
