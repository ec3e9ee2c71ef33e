"""Lagrange polynomials on the Gauss points of (-1, 1)."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array


@dataclass(frozen=True, eq=False)
class Basis:
    """The degree + 1 polynomials l_j with l_j(nodes[i]) = δ_ij."""

    nodes: Array
    weights: Array

    def values(self, points: ArrayLike, derivative: int = 0) -> Array:
        """The matrix (points, nodes) that takes nodal values to values, or slopes, at `points`."""
        modes = np.linalg.inv(legendre.legvander(self.nodes, len(self.nodes) - 1))
        return legendre.legval(np.asarray(points, float), legendre.legder(modes, derivative)).T

    @property
    def ends(self) -> Array:
        """(2, nodes): the values at -1 and 1."""
        return self.values([-1, 1])

    @property
    def lift(self) -> Array:
        """(nodes, 2): l_i(∓1) / w_i, how a flux through either end acts on node i."""
        return (self.ends / self.weights).T

    @property
    def weak_divergence(self) -> Array:
        """(nodes, nodes): ∫ f l_i' / w_i, the volume part of -df/dξ."""
        return self.values(self.nodes, derivative=1).T * self.weights / self.weights[:, None]

    @property
    def lifted_derivative(self) -> Array:
        """(nodes, nodes + 2): the weak derivative from (value at -1, nodal values, value at 1)."""
        return np.column_stack([-self.lift[:, 0], -self.weak_divergence, self.lift[:, 1]])


@cache
def gauss_basis(degree: int) -> Basis:
    return Basis(*legendre.leggauss(degree + 1))
