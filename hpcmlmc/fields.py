"""Outputs that are functions of space, time or frequency, measured in the L² norm."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array


@dataclass(frozen=True, eq=False)
class Grid:
    """Where a field's values lie: `points` (n, dimension) and quadrature `weights` (n)."""

    points: Array
    weights: Array
    label: str = ""
    """What the coordinate of a curve is, such as "frequency"."""

    def __post_init__(self) -> None:
        points, weights = np.asarray(self.points, float), np.asarray(self.weights, float)
        if weights.ndim != 1 or points.ndim not in (1, 2) or len(points) != len(weights):
            raise ValueError(
                f"a grid needs one weight per point; got {points.shape} and {weights.shape}"
            )
        object.__setattr__(self, "points", points.reshape(len(weights), -1))
        object.__setattr__(self, "weights", weights)


class Field(ABC):
    """A field whose grid changes with the level.

    Means and variances are kept point by point and carried to finer levels by `transfer`. A
    variance has twice the field's degree, so for exact results a field of degree p is given on
    2p + 1 Gauss points per direction, and `transfer` interpolates with degree 2p.
    """

    @abstractmethod
    def grid(self, level: int) -> Grid:
        """The points at which `evaluate(level, x)` gives the field."""

    @abstractmethod
    def transfer(self, values: Array, source: int, target: int) -> Array:
        """Carry `values` (..., points of `source`) linearly to the finer level `target`."""


class FixedField(Field):
    """A field that every level gives on the same points."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def grid(self, level: int) -> Grid:
        return self._grid

    def transfer(self, values: Array, source: int, target: int) -> Array:
        return values
