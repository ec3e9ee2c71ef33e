"""The design inputs as one vector, in a box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import suggestion
from hpcmlmc.inputs.distribution import numbers
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.inputs.table import Inputs
from hpcmlmc.settings.tables import BadKey, Table, checked, refuse_unknown, under

DIGITS = 8
MOST_COMPONENTS = 1000


class Bounds(Table):
    low: Any
    high: Any


@dataclass(frozen=True, eq=False)
class Space:
    shapes: Mapping[str, tuple[int, ...]]
    """By input, in the order of their names."""
    low: Array
    high: Array

    @classmethod
    def of(cls, table: Mapping[str, Any], inputs: Inputs) -> "Space":
        shapes, ends = {}, []
        for name in sorted(table):
            with under(name):
                shapes[name] = _shape(name, inputs)
                ends.append(_ends(table[name], shapes[name]))
        low, high = np.concatenate(ends, axis=1)
        if not (low < high).any():
            raise ValueError("low equals high everywhere, so there is nothing to design")
        if len(low) > MOST_COMPONENTS:
            raise ValueError(f"{len(low):,} numbers to design; the limit is {MOST_COMPONENTS:,}")
        return cls(shapes, low, high)

    @property
    def width(self) -> Array:
        return self.high - self.low

    @property
    def region(self) -> dict[str, Any]:
        low, high = self.named(self.low), self.named(self.high)
        return {name: [low[name], high[name]] for name in self.shapes}

    def named(self, vector: Array) -> dict[str, Any]:
        """Plain numbers or lists by input. Further axes of `vector` come last."""
        cuts = np.cumsum([math.prod(shape) for shape in self.shapes.values()])[:-1]
        pieces = zip(self.shapes.items(), np.split(vector, cuts), strict=True)
        return {name: own.reshape(shape + own.shape[1:]).tolist() for (name, shape), own in pieces}

    def vector(self, values: Mapping[str, Any]) -> Array:
        """From a value for each design input."""
        refuse_unknown(values, self.shapes)
        pieces = []
        for name, (low, high) in self.region.items():
            with under(name):
                pieces.append(own := _shaped(values[name], self.shapes[name]))
                if (own < np.ravel(low)).any() or (own > np.ravel(high)).any():
                    shown = np.asarray(values[name]).tolist()
                    raise ValueError(f"{shown} is outside the design's bounds, {low} to {high}")
        return np.concatenate(pieces)

    def rounded(self, design: Array) -> Array:
        """A design is part of its samples' identity, and a job's processor may differ from the
        controller's in the last bit."""
        places = DIGITS - np.ceil(np.log10(np.where(self.width, self.width, 1))).astype(int)
        near = np.array(list(map(round, design.tolist(), places.tolist()))) + 0.0
        near = np.where(
            design <= self.low, self.low, np.where(design >= self.high, self.high, near)
        )
        return np.clip(near, self.low, self.high)

    def around(self, centre: Array, radius: Array | float) -> "Space":
        """The part within `radius`, in widths of this box."""
        low, high = (self.rounded(centre + sign * radius * self.width) for sign in (-1, 1))
        return replace(self, low=np.minimum(low, centre), high=np.maximum(high, centre))

    def holds(self, design: Array) -> bool:
        return bool(((self.low <= design) & (design <= self.high)).all())

    def distance(self, first: Array, second: Array) -> Array:
        """By component, in widths of the box."""
        return np.abs(first - second) / np.where(self.width, self.width, 1)

    def scattered(self, count: int, stream: Stream) -> list[Array]:
        """A Latin hypercube."""
        order, place = np.split(stream.uniforms(0, count, 2 * len(self.low)), 2, axis=1)
        shares = (np.argsort(order, axis=0) + place) / count
        return [self.rounded(self.low + self.width * row) for row in shares]


def _shape(name: str, inputs: Inputs) -> tuple[int, ...]:
    if name in inputs.random:
        raise ValueError("this input is random; only a constant one can be designed")
    if name not in inputs.constants:
        hint = suggestion(name, inputs.constants) if inputs.constants else "it has none"
        raise ValueError(f"[inputs] needs a constant of this name, as the first design; {hint}")
    return inputs.shapes[name]


def _ends(table: Any, shape: tuple[int, ...]) -> Array:
    if not isinstance(table, Mapping):
        raise ValueError(f"should be a table, as in {{ low = 0, high = 1 }}; got {table!r:.80}")
    ends = []
    for key, value in checked(Bounds, table):
        with under(key):
            ends.append(_shaped(value, shape))
    low, high = ends
    if (high < low).any():
        raise BadKey("high", f"should not be below low, {table['low']}; got {table['high']}")
    if np.abs(ends).max() > 1e100:
        raise ValueError("the bounds should be within ±1e100")
    return np.array(ends)


def _shaped(value: Any, shape: tuple[int, ...]) -> Array:
    array = numbers(value).astype(float)
    if array.shape not in ((), shape):
        wanted = f"one number, or the input's shape {shape}" if shape else "one number"
        raise ValueError(f"should be {wanted}; got shape {array.shape}")
    return np.broadcast_to(array, shape).ravel()
