"""What holds at a flow's boundaries, and in its sponge.

A `Value` is a constant, or a function of the arrays x and y. Where several quantities are wanted,
such as the primitive variables (ρ, u, v, p), it is or returns a sequence of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.mesh import ADIABATIC, INFLOW, ISOTHERMAL, OUTFLOW, SLIP
from hpcmlmc_solvers.flow.joining import place

Value = ArrayLike | Sequence[ArrayLike] | Callable[[Array, Array], Any]


@dataclass(frozen=True)
class Inflow:
    """A Dirichlet condition: (ρ, u, v, p) outside. It also serves as a far field."""

    primitives: Value

    def imposed(self, points: Array) -> tuple[int, Array]:
        return INFLOW, primitives_at(self.primitives, points)


@dataclass(frozen=True)
class Outflow:
    """The pressure outside. It has no effect where the gas leaves faster than sound."""

    pressure: Value

    def imposed(self, points: Array) -> tuple[int, Array]:
        pressure = _positive("pressure", self.pressure, points)
        return OUTFLOW, primitives_at((1, 0, 0, pressure), points)


@dataclass(frozen=True)
class Wall:
    """No slip. It is adiabatic, unless it has a `temperature` p / ρ.

    It slides with the part of `velocity` (u, v) that lies along it.
    """

    temperature: Value | None = None
    velocity: Value = (0.0, 0.0)

    def imposed(self, points: Array) -> tuple[int, Array]:
        u, v = _several(("u", "v"), self.velocity, points)
        if self.temperature is None:
            return ADIABATIC, primitives_at((1, u, v, 1), points)
        temperature = _positive("temperature", self.temperature, points)
        return ISOTHERMAL, primitives_at((1, u, v, temperature), points)


@dataclass(frozen=True)
class SlipWall:
    """A wall without friction or heat flux, or a plane of symmetry."""

    def imposed(self, points: Array) -> tuple[int, Array]:
        return SLIP, primitives_at((1, 0, 0, 1), points)


Condition = Inflow | Outflow | Wall | SlipWall


@dataclass(frozen=True)
class Sponge:
    """Draws the conserved variables towards those of `target` (ρ, u, v, p), at the given `rate`."""

    rate: Value
    target: Value

    def imposed(self, points: Array) -> tuple[Array, Array]:
        rate = _one("rate", self.rate, points)
        _require(rate >= 0, "the rate is negative", points)
        return rate, primitives_at(self.target, points)


def primitives_at(value: Value, points: Array) -> Array:
    """(..., (ρ, u, v, p)) at `points` (..., 2)."""
    density, u, v, pressure = _several(("density", "u", "v", "pressure"), value, points)
    _positive("density", density, points)
    _positive("pressure", pressure, points)
    return np.stack([density, u, v, pressure], axis=-1)


def _several(names: tuple[str, ...], value: Any, points: Array) -> list[Array]:
    items = value(points[..., 0], points[..., 1]) if callable(value) else value
    if not np.iterable(items) or len(list(items)) != len(names):
        raise ValueError(f"{len(names)} values are needed: {', '.join(names)}")
    return [_one(name, item, points) for name, item in zip(names, items, strict=True)]


def _one(name: str, value: Any, points: Array) -> Array:
    item = value(points[..., 0], points[..., 1]) if callable(value) else value
    values = np.broadcast_to(np.asarray(item, float), points.shape[:-1])
    _require(np.isfinite(values), f"the {name} is not finite", points)
    return values


def _positive(name: str, value: Any, points: Array) -> Array:
    values = _one(name, value, points)
    _require(values > 0, f"the {name} is not positive", points)
    return values


def _require(holds: Array, fault: str, points: Array) -> None:
    if not holds.all():
        raise ValueError(f"{fault} at {place(points[~holds][0])}")
