"""What every coefficient offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.mesh.simplices import Mesh

Function = complex | Callable[[Array], Any]
"""A number, or a function that takes points (n, dimension) and gives n values."""


@dataclass(frozen=True)
class Sites:
    """Points (cells, n, dimension), each row seen from inside one of the mesh's `cells`."""

    mesh: Mesh
    cells: Array
    points: Array

    def values(self, function: Function) -> Array:
        flat = self.points.reshape(-1, self.mesh.dimension)
        values = np.asarray(function(flat) if callable(function) else function) * 1.0
        if values.shape not in ((), (len(flat),)):
            raise ValueError(
                f"a function given points of shape {flat.shape} must return one value for each, "
                f"not the shape {values.shape}"
            )
        return np.broadcast_to(values, len(flat)).reshape(self.points.shape[:2])


class Coefficient(ABC):
    """c(x) = c₀(x) + Σ_j w_j c_j(x), where the weights w_j come from the campaign's inputs."""

    sizes: Mapping[str, int]
    """The inputs that it reads, and how many weights each gives, in order."""

    inputs: Mapping[str, Any] = MappingProxyType({})
    """Defaults for those inputs, if it has any."""

    @abstractmethod
    def terms(self, sites: Sites) -> Array:
        """c₀, c₁, ... at the sites, along a new first axis."""

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(self.sizes.values())

    def weights(self, x: Mapping[str, Array]) -> Array:
        """The weights (samples, size), from inputs with a leading sample axis."""
        return np.hstack([np.reshape(x[name], (-1, size)) for name, size in self.sizes.items()])

    def pulled_back(self, derivatives: Array, x: Mapping[str, Array], name: str) -> Array:
        """Turn derivatives by the weights into those by one input.

        `weights` is differenced, so this stays right for a subclass that changes it.
        """
        values = np.asarray(x[name], float)
        gradient = np.empty((len(derivatives), *values.shape[1:]))
        for entry in np.ndindex(values.shape[1:]):
            column, above, below = (slice(None), *entry), values.copy(), values.copy()
            step = 1e-4 * np.maximum(np.abs(values[column]), 1e-4)
            above[column] += step
            below[column] -= step
            change = self.weights({**x, name: above}) - self.weights({**x, name: below})
            gradient[column] = (change * derivatives).sum(axis=1) / (above - below)[column]
        return gradient

    def weight_limits(self, ranges: Mapping[str, tuple[Any, Any]]) -> tuple[Array, Array]:
        """The lowest and the highest value of each weight, given those of each input."""
        limits = [np.zeros((2, 0))]
        for name, size in self.sizes.items():
            if name not in ranges:
                raise ValueError(f"it needs the input {name!r}, which is not under [inputs]")
            limits.append(np.array(np.broadcast_arrays(*ranges[name]), float).reshape(2, -1))
            if (found := limits[-1].shape[1]) != size:
                raise ValueError(f"it needs the input {name!r} with size {size}, not {found}")
        low, high = np.hstack(limits)
        return low, high


class Expansion(Coefficient):
    """`mean` + Σ_j y_j `modes`[j], where y is the input named `input`."""

    def __init__(self, mean: Function, modes: Sequence[Function] = (), input: str = "y") -> None:
        self._functions = [mean, *modes]
        self.sizes = {input: len(modes)} if len(modes) else {}

    def terms(self, sites: Sites) -> Array:
        return np.array([sites.values(function) for function in self._functions])


def as_coefficient(value: Coefficient | Function | str) -> Coefficient:
    """A name stands for that input, constant in space."""
    if isinstance(value, Coefficient):
        return value
    return Expansion(0.0, [1.0], value) if isinstance(value, str) else Expansion(value)
