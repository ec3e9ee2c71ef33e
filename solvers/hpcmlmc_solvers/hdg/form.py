"""The symmetric HDG form, which is linear in the coefficients.

    a(u, w) = (κ Gu, Gw) + <κ τ (u - û), w - ŵ> + (ρ u, w) + <ν û, ŵ>

G is the lifted gradient. This is the form of Vidal-Codina, Nguyen, Giles and Peraire (J. Comput.
Phys. 297, 2015, section 2.3), written so that it stays symmetric where κ varies within a cell.
No argument is conjugated, so complex data give a complex symmetric matrix.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.coefficients.base import Sites
from hpcmlmc_solvers.hdg.integration import inverse_jacobians
from hpcmlmc_solvers.hdg.pattern import Pattern, packed_products
from hpcmlmc_solvers.hdg.problem import Dirichlet, Problem, Robin
from hpcmlmc_solvers.hdg.space import Space


@dataclass(frozen=True)
class Affine:
    """Σ_j θ[positions[j]] terms[j]"""

    positions: Array
    terms: Array

    @classmethod
    def without_zeros(cls, terms: Array) -> "Affine":
        positions = np.flatnonzero(terms.reshape(len(terms), -1).any(axis=1))
        return cls(positions, terms[positions])

    def at(self, theta: Array) -> Array:
        return np.tensordot(theta[self.positions], self.terms, 1)


def tabulate(problem: Problem, role: str, boundary: str | None, sites: Sites) -> Affine:
    """One of a problem's coefficients at the sites."""
    coefficient = problem.coefficients[role, boundary]
    return Affine(problem.positions(coefficient), np.ascontiguousarray(coefficient.terms(sites)))


class Form:
    """The form of a problem on one mesh and degree.

    Its methods take `values`: κ in the cells, κ on their sides, ρ, and ν on each Robin boundary,
    all at the quadrature points.
    """

    def __init__(self, problem: Problem, degree: int) -> None:
        mesh, conditions = problem.mesh, problem.boundaries.items()
        fixed = [mesh.boundary(name) for name, kind in conditions if isinstance(kind, Dirichlet)]
        self.space = space = Space(mesh, degree, np.concatenate([np.zeros(0, int), *fixed]))
        robin = {name: space.rule(name) for name, kind in conditions if isinstance(kind, Robin)}
        self._robin_rules = [rule for rule, _ in robin.values()]
        self.robin_unknowns = [unknowns for _, unknowns in robin.values()]
        self.coefficients = [
            tabulate(problem, "diffusion", None, space.cells.sites),
            tabulate(problem, "diffusion", None, space.sides.sites),
            tabulate(problem, "reaction", None, space.cells.sites),
            *(tabulate(problem, "coefficient", name, robin[name][0].sites) for name in robin),
        ]
        diffusion, _, reaction = (np.abs(c.terms[0]).max() for c in self.coefficients[:3])
        wave_number = np.sqrt(reaction / (diffusion or 1.0))
        self.stabilisation = problem.stabilisation or max(1 / mesh.extent, wave_number)
        self._tabulate_products()

    def values(self, theta: Array) -> list[Array]:
        return [coefficient.at(theta) for coefficient in self.coefficients]

    def cell_matrices(self, values: list[Array]) -> Array:
        """A packed stack. All cells share the products of basis functions, so this is one GEMM."""
        space, count = self.space, len(self.space.mesh.cells)
        diffusion = values[0][:, None] * self._metric
        penalty = self.stabilisation * values[1] * space.sides.weights
        reaction = values[2] * space.cells.weights
        weights = np.hstack([part.reshape(count, -1) for part in (diffusion, penalty, reaction)])
        return self._products @ weights.T

    def robin_matrices(self, values: list[Array]) -> list[Array]:
        return [
            packed_products(rule.basis, rule.basis) @ (nu * rule.weights).T
            for rule, nu in zip(self._robin_rules, values[3:], strict=True)
        ]

    def matrix(self, values: list[Array]) -> sparse.csr_array:
        """The matrix over all unknowns, the fixed ones too, with nothing condensed."""
        matrix = self._pattern.matrix([self.cell_matrices(values), *self.robin_matrices(values)])
        return matrix if matrix.data.imag.any() else matrix.real

    def term_products(self, left: Array, right: Array, term_count: int) -> Array:
        """Re(`left` · A_q `right`) for each term q, with no matrix formed."""
        space, cells = self.space, self.space.cells
        a, b = left[space.cell_unknowns], right[space.cell_unknowns]
        da, db = (np.tensordot(v, cells.basis @ space.gradient, (1, 2)) for v in (a, b))
        r, s = np.triu_indices(space.mesh.dimension)
        gradients = da[:, r] * db[:, s] + (r != s)[:, None] * da[:, s] * db[:, r]
        jumps = (a @ space.jump.T) * (b @ space.jump.T)
        u, w = (v[:, : space.per_cell] @ cells.basis.T for v in (a, b))
        densities = [
            (gradients * self._metric).sum(axis=1),
            self.stabilisation * jumps.reshape(space.sides.weights.shape) * space.sides.weights,
            u * w * cells.weights,
        ]
        for rule, unknowns in zip(self._robin_rules, self.robin_unknowns, strict=True):
            on_left, on_right = left[unknowns] @ rule.basis.T, right[unknowns] @ rule.basis.T
            densities.append(on_left * on_right * rule.weights)
        products = np.zeros(term_count)
        for coefficient, density in zip(self.coefficients, densities, strict=True):
            products[coefficient.positions] += np.tensordot(coefficient.terms, density, 2).real
        return products

    @cached_property
    def _pattern(self) -> Pattern:
        return Pattern([self.space.cell_unknowns, *self.robin_unknowns], self.space.total)

    def _tabulate_products(self) -> None:
        space, cells = self.space, self.space.cells
        inverses = inverse_jacobians(space.mesh, cells.reference)
        gradient = cells.basis @ space.gradient
        metric, products = [], []
        for r, s in zip(*np.triu_indices(space.mesh.dimension), strict=True):
            metric.append((inverses[:, :, r] * inverses[:, :, s]).sum(axis=2) * cells.weights)
            products.append(packed_products(gradient[r], gradient[s]))
            if r != s:
                products[-1] += packed_products(gradient[s], gradient[r])
        values = np.pad(cells.basis, ((0, 0), (0, space.jump.shape[1] - space.per_cell)))
        products += [packed_products(space.jump, space.jump), packed_products(values, values)]
        self._metric, self._products = np.stack(metric, axis=1), np.hstack(products)
