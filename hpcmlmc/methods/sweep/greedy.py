"""Choosing the controls, and where to cut them into tiers.

With the best counts, terms of variance V and cost t give a unit of variance for (Σ sqrt(V t))². So
the best tiers are a shortest path over the sizes of the basis.
"""

import math
from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.sweep.entries import Entries
from hpcmlmc.methods.sweep.fit import LEAST_ROWS, ROWS_A_CONTROL, Fit, fit_rows
from hpcmlmc.methods.sweep.regression import DEPENDENT, LEAST_GAIN
from hpcmlmc.methods.sweep.survey import Survey

MOST_CONTROLS = 64


@dataclass(frozen=True, eq=False)
class Greedy:
    """The layer's controls, followed by the points with the largest residuals, one by one."""

    survey: Survey
    order: list[int]
    left: Array
    """(sizes from 0, entries): the weighted variance that a basis leaves on new samples."""
    explained: Array
    """Likewise, what it accounts for."""

    @classmethod
    def run(cls, survey: Survey, entries: Entries, weights: Array, most: int) -> "Greedy":
        head, order = survey.head, list(survey.layer.controls)
        pairs = zip(entries.channels, survey.frames, strict=True)
        fits = [Fit(c, head, len(head), frame) for c, frame in pairs if weights[c.entries].any()]
        most = min(most, len(head) // ROWS_A_CONTROL)
        new, sizes, smallest = list(order), np.zeros(entries.count), None
        while True:
            for fit in fits:
                if new:
                    fit.add(new)
                squares = np.square(fit.regressions[0].residuals).mean(axis=0)
                sizes[fit.channel.entries] = squares * fit.is_sound
            scores = sizes * weights * ~np.isin(entries.points, order)
            smallest = smallest or DEPENDENT**2 * np.max(survey.plain_variance * weights)
            if len(order) >= most or scores.max() <= smallest:
                break
            # Rounding must not choose among equals, or another machine would plan otherwise.
            new = [int(entries.points[np.argmax(scores >= (1 - 1e-6) * scores.max())])]
            order += new
        left, explained = np.zeros((2, len(order) + 1, entries.count))
        for fit in fits:
            own, regression = fit.channel.entries, fit.regressions[0]
            variances = np.array(regression.variances)
            left[:, own] = np.where(fit.is_sound, np.minimum.accumulate(variances), variances[0])
            parts = np.square(regression.projections) * fit.is_sound / len(head)
            explained[1:, own] = np.cumsum(parts, axis=0)
        return cls(survey, order, left * weights, explained * weights)

    def paths(self) -> dict[int, tuple[float, list[int]]]:
        """By size, the least effort of the tiers that reach it, and the new ones' sizes. An effort
        is Σ sqrt(V t), with the cost of one point as the unit."""
        sizes = [0, *(len(tier.points) for tier in self.survey.layer.tiers)]
        paths = {sizes[-1]: (sum(map(self.effort, sizes, sizes[1:])) + 0.0, list[int]())}
        for size in range(sizes[-1] + 1, len(self.order) + 1):
            # Each further term must pay for its overhead.
            options = [
                ((effort + self.effort(start, size)) * (1.03 if new else 1), [*new, size])
                for start, (effort, new) in paths.items()
            ]
            paths[size] = min(options)
        return paths

    def best(self, others: float, least_plain: float, least: float) -> tuple[list[int], float]:
        """The sizes of the tiers to add, and the layer's effort then. `others` is the effort of the
        other layers. The small sample has at least `least_plain` rows without controls, and with
        them `least` after the fit's."""
        cohorts, forecasts = self.survey.layer.cohorts, []
        points, drawn = np.array([(len(cohort.points), cohort.drawn) for cohort in cohorts]).T
        for size, (effort, new) in self.paths().items():
            worst = np.zeros(len(cohorts))
            np.maximum.at(worst, self.survey.cohort, self.left[size])
            width, spare = points.sum() + size, fit_rows(0, size)
            own = math.sqrt(worst @ points * width / points.sum())
            rest, have = others + effort, max(least, LEAST_ROWS) if size else least_plain
            rows = max(own * (own + rest) / width, have, drawn @ points / points.sum() - spare)
            room = max(1 - own**2 / (width * rows), rest / (own + rest or 1), 1e-300)
            cost = width * (rows + spare) + rest**2 / room
            forecasts.append((cost * (LEAST_GAIN if new else 1), new, effort + own))
        return min(forecasts)[1:]

    def effort(self, start: int, stop: int) -> float:
        return math.sqrt(stop * max(np.max(self.explained[stop] - self.explained[start]), 0))
