"""A layer's terms: which points are solved on which stream, and how many samples each has."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hpcmlmc.inputs.swept import Point, point_key
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Term

RULE = "sweep"
COHORT, TIER, COMPANION, PILOT = "cohort", "tier", "companion", "pilot"
"""A companion solves controls on the small sample, beyond the count of their own cohorts."""


class Points:
    """Every point that has been met, by number."""

    def __init__(self) -> None:
        self.all: list[Point] = []
        self._numbers: dict[str, int] = {}

    def numbered(self, points: Iterable[Point]) -> list[int]:
        numbers = []
        for point in points:
            numbers.append(self._numbers.setdefault(point_key(point), len(self.all)))
            if numbers[-1] == len(self.all):
                self.all.append(point)
        return numbers


@dataclass(eq=False)
class Batch:
    """A term, with its points by number and its samples so far."""

    term: Term
    points: list[int]
    statistics: Statistics | None = None

    @property
    def drawn(self) -> int:
        return self.statistics.drawn if self.statistics else 0


def sweep_term(
    stream: str, label: str, role: str, fidelities: Sequence[Fidelity], points: Iterable[Point]
) -> Term:
    solves = tuple(fidelity.at(point) for point in points for fidelity in fidelities)
    return Term(stream, solves, RULE, {"label": label, "role": role, "width": len(fidelities)})


def fidelities_of(term: Term) -> tuple[Fidelity, ...]:
    return tuple(fidelity.at({}) for fidelity in term.fidelities[: term.parameters["width"]])


def points_of(term: Term) -> list[Point]:
    return [fidelity.constants for fidelity in term.fidelities[:: term.parameters["width"]]]


@dataclass(eq=False)
class Layer:
    fidelities: tuple[Fidelity, ...]
    """One, or the fine and the coarse one of a difference."""
    points: Points
    cohorts: list[Batch] = field(default_factory=list)
    """Those that hold a point of the sweep."""
    tiers: list[Batch] = field(default_factory=list)
    others: list[Batch] = field(default_factory=list)
    """What else solves controls on the small sample: companions, and cohorts of earlier values."""

    @classmethod
    def of(
        cls,
        fidelities: tuple[Fidelity, ...],
        points: Points,
        wanted: Iterable[int],
        earlier: Sequence[Term],
    ) -> "Layer":
        """With the terms that were planned under earlier settings, and cohorts for the rest."""
        layer, missing = cls(fidelities, points), dict.fromkeys(wanted)
        own = [term for term in earlier if fidelities_of(term) == fidelities]
        batches = [Batch(term, points.numbered(points_of(term))) for term in own]
        layer.tiers = [b for b in batches if b.term.parameters["role"] == TIER]
        controls = set(layer.controls)
        for batch in batches:
            role = batch.term.parameters["role"]
            if role == COHORT and not missing.keys().isdisjoint(batch.points):
                layer.cohorts.append(batch)
                missing = dict.fromkeys(sorted(missing.keys() - set(batch.points)))
            elif role in (COHORT, COMPANION) and not controls.isdisjoint(batch.points):
                layer.others.append(batch)
        layer._add_cohorts(list(missing))
        return layer

    @property
    def label(self) -> str:
        return " - ".join(map(str, self.fidelities)) + " bound" * self.fidelities[0].bounded

    @property
    def controls(self) -> list[int]:
        return self.tiers[-1].points if self.tiers else []

    @property
    def batches(self) -> list[Batch]:
        return [*self.tiers, *self.cohorts, *self.others]

    def add_tier(self, controls: list[int]) -> Batch:
        size = len(controls)
        label = f"{size} control{'s' * (size > 1)}"
        self.tiers.append(self._batch(TIER, label, controls, f"-{size}"))
        return self.tiers[-1]

    def source(self, point: int) -> Batch:
        """The term that has the most of the small sample at this point."""
        holders = (batch for batch in [*self.cohorts, *self.others] if point in batch.points)
        return max(holders, key=lambda batch: batch.drawn)

    def companions(self, count: int, planned: dict[Batch, int]) -> list[Batch]:
        """Those that must reach `count`, for every control to have that many small samples."""
        small = [*self.cohorts, *self.others]
        lacking, needed = set(self.controls), []
        lacking -= {point for batch in small if planned[batch] >= count for point in batch.points}
        for batch in sorted(small, key=planned.__getitem__, reverse=True):
            # To go on with a term repeats no solve, but most of its points may be of no use.
            useful = len(lacking.intersection(batch.points))
            if useful and (count - planned[batch]) * len(batch.points) <= count * useful:
                needed.append(batch)
                lacking -= set(batch.points)
        if lacking:
            own = [point for point in self.controls if point in lacking]
            self.others.append(self._batch(COMPANION, "controls again", own))
            needed.append(self.others[-1])
        return needed

    def _add_cohorts(self, points: list[int]) -> None:
        """Few enough to keep the store quick, and short enough for a sample to fit a job."""
        size = max(min(math.ceil(len(points) / 8), 64), math.ceil(len(points) / 32), 1)
        for start in range(0, len(points), size):
            self.cohorts.append(self._batch(COHORT, "values", points[start : start + size]))

    def _batch(self, role: str, label: str, points: list[int], suffix: str = "") -> Batch:
        stream = f"sweep-{self.label.replace(' ', '')}{suffix}"
        own = [self.points.all[point] for point in points]
        return Batch(
            sweep_term(stream, f"{self.label}, {label}", role, self.fidelities, own), points
        )
