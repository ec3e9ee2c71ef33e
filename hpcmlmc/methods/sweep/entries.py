"""What is estimated, and the functions of the samples whose means give it.

A plain expectation has one such feature, the output g. A posterior has three: w (g - c),
w (g - c)² and the likelihood w, about a centre c and scaled so that nothing overflows.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.sweep.posterior import Likelihood
from hpcmlmc.methods.sweep.reading import Piece, Shapes

NO_LIKELIHOOD = -1e300
"""Stands for a largest log-likelihood of -∞, and can be subtracted."""
LARGEST_EXPONENT = 80.0


@dataclass(frozen=True, eq=False)
class Frame:
    """By point."""

    centre: Array
    shift: Array
    """What is subtracted from the log-likelihood."""

    def __getitem__(self, chosen: Array | slice) -> "Frame":
        return Frame(self.centre[chosen], self.shift[chosen])


@dataclass(frozen=True, eq=False)
class Channel:
    """The entries that differ only in their point."""

    name: str
    component: int
    entries: Array
    points: Array
    likelihood: Likelihood | None = None
    parameters: Mapping[str, Array] = field(default_factory=dict)

    def quantity(self, piece: Piece, points: Array) -> Array:
        """(samples, points, fidelities)"""
        if self.name in piece.outputs:
            values = piece.outputs[self.name]
            values = values.reshape(*values.shape[:3], -1)[..., self.component]
            return values.take(piece.columns[points], axis=1)
        values = piece.drawn[self.name].reshape(len(piece), 1, 1, -1)[..., self.component]
        return np.broadcast_to(values, (len(piece), len(points), piece.width))

    def logs(self, piece: Piece, points: Array) -> Array:
        assert self.likelihood
        outputs = {
            name: values[:, piece.columns[points]].reshape(-1, *values.shape[3:])
            for name, values in piece.outputs.items()
        }
        logs = self.likelihood.log(outputs, lambda: piece.inputs(points), self.parameters)
        return logs.reshape(len(piece), len(points), piece.width)

    def frame(self, piece: Piece, points: Array) -> Frame:
        values = self.quantity(piece, points)[..., 0]
        if not self.likelihood:
            return Frame(values.mean(axis=0), np.zeros(len(points)))
        logs = np.maximum(self.logs(piece, points), NO_LIKELIHOOD)
        weights = np.exp(logs[..., 0] - logs[..., 0].max(axis=0))
        return Frame(np.average(values, axis=0, weights=weights), logs.max(axis=(0, 2)))

    def features(self, piece: Piece, points: Array, frame: Frame) -> Array:
        """(features, samples, points, fidelities)"""
        values = self.quantity(piece, points) - frame.centre[:, None]
        if not self.likelihood:
            return values[None]
        exponents = self.logs(piece, points) - frame.shift[:, None]
        weights = np.exp(np.minimum(exponents, LARGEST_EXPONENT))
        weighted = weights * values
        return np.stack([weighted, weighted * values, weights])


def differenced(features: Array) -> Array:
    """The layer's own: the fine fidelity's, less the coarse one's if it has one."""
    return features[..., 0] - features[..., 1] if features.shape[-1] == 2 else features[..., 0]


def effective_count(weights: Array) -> Array:
    """Kish's, along the first axis."""
    return weights.sum(axis=0) ** 2 / np.maximum(np.square(weights).sum(axis=0), 1e-300)


class Entries:
    """Arrays over the entries run by quantity, then by value, then by component."""

    def __init__(
        self,
        outputs: Shapes,
        quantities: Shapes,
        points: Sequence[int],
        likelihood: Likelihood | None,
    ) -> None:
        self.outputs, self.quantities, self.likelihood = outputs, quantities, likelihood
        self.features, self.count = 3 if likelihood else 1, 0
        self.places: dict[str, slice] = {}
        self.channels: list[Channel] = []
        alike, kinds, values = _alike(len(points), likelihood), [], []
        for name, shape in quantities.items():
            size, first = math.prod(shape), self.count
            self.count += size * len(points)
            self.places[name] = slice(first, self.count)
            kinds.append(first + np.tile(np.arange(size), len(points)))
            values.append(np.repeat(np.arange(len(points)), size))
            for own in alike:
                at, given = (
                    np.take(points, own),
                    likelihood.parameters(own[0]) if likelihood else {},
                )
                self.channels += [
                    Channel(name, k, first + size * own + k, at, likelihood, given)
                    for k in range(size)
                ]
        self.values = np.concatenate(values)
        self.points = np.take(points, self.values)
        self._kinds = np.concatenate(kinds)

    def pooled(self, numbers: Array) -> Array:
        """For each entry, the largest number that its component has at any value."""
        largest = np.zeros(self.count)
        np.maximum.at(largest, self._kinds, numbers)
        return largest[self._kinds]

    def shaped(self, numbers: Array, name: str) -> Array:
        """(values, ...)"""
        return numbers[self.places[name]].reshape(-1, *self.quantities[name])


def _alike(count: int, likelihood: Likelihood | None) -> list[Array]:
    """The values in groups that share their likelihood."""
    groups = defaultdict(list)
    columns = list(likelihood.swept.values()) if likelihood else []
    for value in range(count):
        groups[tuple(column[value].tobytes() for column in columns)].append(value)
    return [np.array(group) for group in groups.values()]
