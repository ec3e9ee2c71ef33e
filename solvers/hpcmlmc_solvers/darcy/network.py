"""Linear elements on squares that are cut along a diagonal form a network of conductances.

The diagonals carry nothing, as each lies opposite two right angles. Arrays are indexed [x, y],
after any sample axes. The pressure is 1 at x = 0 and 0 at x = 1; the other nodes are the unknowns.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcmlmc.arrays import Array

Average = Literal["geometric", "arithmetic"]


@dataclass(frozen=True)
class Network:
    along: Array
    """(n, n + 1): of the edges in the direction of the flow."""
    across: Array
    """(n - 1, n + 1): from each unknown to the next one in y, and so 0 at the top."""

    @classmethod
    def of(cls, logarithm: Array, average: Average) -> "Network":
        """From the permeability's logarithm at the nodes, averaged over each triangle's corners."""
        nodal = logarithm if average == "geometric" else np.exp(logarithm)
        diagonal = nodal[..., :-1, :-1] + nodal[..., 1:, 1:]
        lower, upper = (diagonal + nodal[..., 1:, :-1]) / 3, (diagonal + nodal[..., :-1, 1:]) / 3
        if average == "geometric":
            lower, upper = np.exp(lower), np.exp(upper)
        along = np.zeros_like(nodal[..., 1:, :])
        along[..., :-1] = lower
        along[..., 1:] += upper
        across = np.zeros_like(nodal[..., 1:-1, :])
        across[..., :-1] = lower[..., :-1, :] + upper[..., 1:, :]
        return cls(along / 2, across / 2)

    @property
    def diagonal(self) -> Array:
        total = self.along[..., :-1, :] + self.along[..., 1:, :] + self.across
        total[..., 1:] += self.across[..., :-1]
        return total

    @property
    def load(self) -> Array:
        load = np.zeros_like(self.across)
        load[..., 0, :] = self.along[..., 0, :]
        return load

    def flux(self, pressure: Array) -> Array:
        """The flow through the box equals the energy, whose error is the square of a solver's."""
        drops = np.diff(pressure, axis=-2, prepend=1.0, append=0.0)
        sideways = self.across[..., :-1] * np.diff(pressure, axis=-1) ** 2
        return (self.along * drops**2).sum((-2, -1)) + sideways.sum((-2, -1))
