"""Sizing the errors of a model that gives no bounds, from a few samples of successive levels.

Their number is fixed, so the sizes, and with them the terms, stay the same under any tolerance.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.refinement import scalar_output
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import in_file, under

COUNTS = (32, 32, 16, 8)
"""By level; the last serves all finer ones."""
FASTEST = 1 / 16
"""No distance is believed to be a smaller part of the one before."""
NARROWEST = 0.05
"""The least error of level 0, over the output's deviation plus its distance from the threshold."""
DISCOUNT = 0.7
"""The part of a measured rate that is relied on: the errors' mean may fall slower than they do."""


def _term(level: int) -> Term:
    """Three levels of the same samples give a far better rate than two pairs would."""
    fidelities = tuple(map(Fidelity, range(level, max(level - 3, -1), -1)))
    return Term(f"calibration-{level}", fidelities)


def _size(values: Array) -> float:
    return math.sqrt(np.mean(np.square(values)))


def _rounded(value: float) -> float | None:
    """Three digits keep a term's name the same on every machine."""
    return float(f"{value:.3g}") or None


@dataclass
class Calibration:
    session: Session
    output: str | None
    threshold: float
    terms: list[Statistics] = field(default_factory=list)
    distances: list[float] = field(default_factory=list)
    """By level, the root mean square distance to the next one."""
    ratios: list[float | None] = field(default_factory=list)
    """By level, of that distance to the same samples' distance from the level before."""

    def reach(self, level: int) -> None:
        """Have the samples of all levels up to this one."""
        if level < len(self.terms):
            return
        counts = (COUNTS[min(k, len(COUNTS) - 1)] for k in range(level + 1))
        terms = self.session.need([Request(_term(k), n) for k, n in enumerate(counts)])
        if self.session.stopped:
            raise self.session.stopped
        self.terms = terms
        for term in terms[len(self.distances) + 1 :]:
            self._measure(term)

    def is_stored(self, level: int) -> bool:
        return self.session.carried(_term(level)) > 0

    @property
    def model_gives_bounds(self) -> bool:
        return self.terms[0].tally(f"error/{self._name}") is not None

    def estimates(self, safety: float) -> list[float | None]:
        """By level, the error of a usual sample; None while no distance has been seen.

        However accurate level 0 seems, the samples next to the threshold are refined once. Only
        they can show that the errors are larger there than among the few samples seen here.
        """
        first, *others = (safety * distance for distance in self.distances)
        mean, deviation = self._coarsest
        narrowest = NARROWEST * (deviation + abs(self.threshold - mean))
        return list(map(_rounded, [first and max(first, narrowest), *others]))

    @property
    def steps(self) -> list[float | None]:
        """By level, the distance from the level before that goes with its estimate."""
        pairs = zip(self.distances, self.ratios, strict=True)
        return [_rounded(distance / ratio) if ratio else None for distance, ratio in pairs]

    def ratio(self, level: int) -> float | None:
        """Of an error to the one before, from the last three measurements up to this level."""
        ratios = [ratio for ratio in self.ratios[:level] if ratio][-3:]
        return statistics.geometric_mean(ratios) ** DISCOUNT if ratios else None

    @property
    def _name(self) -> str:
        first = self.terms[0]
        shapes = {name: np.shape(first.output(name).value.mean) for name in first.outputs}
        with in_file(self.session.campaign.source.name), under("method.output"):
            return scalar_output(shapes, self.output)

    @property
    def _coarsest(self) -> tuple[float, float]:
        output = self.terms[0].output(self._name)
        return output.value.mean.item(), math.sqrt(output.variance)

    def _measure(self, term: Statistics) -> None:
        """Errors often grow with the output, so a distance is scaled up to a threshold that lies
        beyond the output's usual size."""
        values = np.concatenate(list(self.session.records(term, f"outputs/{self._name}")))
        last, *before = map(_size, np.diff(values.reshape(len(values), -1)).T)
        usual = math.hypot(*self._coarsest)
        scale = max(abs(self.threshold) / usual, 1.0) if usual else 1.0
        least = FASTEST * self.distances[-1] if self.distances else 0.0
        self.distances.append(max(scale * last, least))
        self.ratios.append(max(last / before[0], FASTEST) if any(before) else None)
