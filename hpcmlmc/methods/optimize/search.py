"""One local search by one of SciPy's optimisers."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import optimize

from hpcmlmc.arrays import Array
from hpcmlmc.methods.eimvr.space import Space

OPTIONS: dict[str, dict[str, Any]] = {
    "l-bfgs-b": {"ftol": 0, "gtol": 0, "maxcor": 20},
    "slsqp": {"ftol": 0, "maxiter": 10**6},
    "tnc": {"ftol": 0, "gtol": 0, "xtol": 0, "accuracy": 1e-4, "maxfun": 10**6},
}
"""Their own tests are off: they know nothing of the tolerance."""
QUIET_ITERATIONS = 3

Objective = Callable[[Array], tuple[float, Array]]


class Enough(Exception):
    """Ends a search. The objective may raise it too."""


@dataclass(frozen=True, eq=False)
class Point:
    design: Array
    value: float
    gradient: Array

    def room(self, box: Space) -> Array:
        """By component, how far it may move downhill."""
        return np.where(self.gradient > 0, self.design - box.low, box.high - self.design)

    def promise(self, box: Space) -> Array:
        """By component, the most that a convex objective can gain."""
        return np.abs(self.gradient) * self.room(box)


@dataclass
class Search:
    """It ends when further steps gain, or promise, less than `accuracy`."""

    space: Space
    box: Space
    optimizer: str
    accuracy: float
    most: int
    """Evaluations."""
    first_step: float = 0.15
    """In widths of the box."""
    _points: dict[bytes, Point] = field(default_factory=dict)
    _iterations: list[float] = field(default_factory=list)

    def run(self, objective: Objective, start: Array) -> Point:
        box, free = self.box, self.box.width > 0
        with suppress(Enough):
            first = self._evaluated(objective, start)
            unit = (self.space.width * self.space.distance(box.low, box.high).max())[free]
            slope = (first.gradient * (first.room(box) > 0))[free] * unit
            scale = math.hypot(*slope) / self.first_step
            low, high = (box.low - start)[free] / unit, (box.high - start)[free] / unit
            self._iterations.append(first.value)

            def scaled(move: Array) -> tuple[float, Array]:
                design = start.copy()
                design[free] += move * unit
                design = np.clip(self.space.rounded(design), box.low, box.high)
                design[free] = np.select(
                    [move == 0, move <= low, move >= high],
                    [start[free], box.low[free], box.high[free]],
                    design[free],
                )
                point = self._evaluated(objective, design)
                return (point.value - first.value) / scale, point.gradient[free] * unit / scale

            optimize.minimize(
                scaled,
                np.zeros(len(unit)),
                method=self.optimizer,
                jac=True,
                bounds=optimize.Bounds(low, high),
                callback=self._after_iteration,
                options=OPTIONS[self.optimizer],
            )
        return self._best

    @property
    def _best(self) -> Point:
        return min(self._points.values(), key=lambda point: point.value)

    def _evaluated(self, objective: Objective, design: Array) -> Point:
        if (key := design.tobytes()) not in self._points:
            if len(self._points) == self.most:
                raise Enough
            value, gradient = objective(design)
            # Rounded, for the same reason as the design is.
            unit, (digits, powers) = self.accuracy * 2.0**-16, np.frexp(gradient)
            gradient = np.ldexp(digits.astype(np.float32).astype(float), powers)
            self._points[key] = Point(design, value - math.remainder(value, unit), gradient)
            if self._best.promise(self.box).sum() <= self.accuracy:
                raise Enough
        return self._points[key]

    def _after_iteration(self, _: Array) -> None:
        self._iterations.append(self._best.value)
        recent = self._iterations[-1 - QUIET_ITERATIONS :]
        if len(recent) > QUIET_ITERATIONS and recent[0] - recent[-1] <= self.accuracy:
            raise Enough
