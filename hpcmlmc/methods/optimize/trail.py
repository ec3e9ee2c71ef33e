"""The way from one start to a local minimum."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.eimvr.evaluation import Evaluation
from hpcmlmc.methods.eimvr.findings import objective_of
from hpcmlmc.methods.eimvr.space import Space

SAME = 0.02
"""Designs that are nearer than this, in widths of the box, count as one."""


@dataclass(eq=False)
class Trail:
    space: Space
    start: int
    design: Array
    steps: list[dict[str, Any]] = field(default_factory=list)
    """As the result has them: each evaluation that began a search, or improved on its best."""
    latest: Evaluation = field(init=False)

    def step(self, evaluation: Evaluation, is_survey: bool = False) -> None:
        self.design, self.latest = evaluation.design, evaluation
        self.steps.append(
            {
                "design": self.space.named(self.design),
                **objective_of(evaluation),
                "tolerance": None if is_survey else evaluation.target.tolerance,
                "samples": {part.label: part.count for part in evaluation.parts},
            }
        )


def distinct(trails: Sequence[Trail], most: int) -> list[Trail]:
    """The best so many, of which no two have reached the same design."""
    kept: list[Trail] = []
    for trail in sorted(trails, key=lambda trail: trail.latest.objective):
        distances = (trail.space.distance(trail.design, other.design) for other in kept)
        if len(kept) < most and all(np.max(distance) > SAME for distance in distances):
            kept.append(trail)
    return kept
