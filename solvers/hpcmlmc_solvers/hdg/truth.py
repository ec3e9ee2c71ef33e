"""The HDG solver as a reduced basis sees it: affine terms over u and û together."""

import numpy as np
from scipy import sparse

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.hdg.solver import Solver
from hpcmlmc_solvers.rb.truth import Term


class HDGTruth:
    def __init__(self, solver: Solver) -> None:
        self._solver, self._form = solver, solver.form
        self.factor, self.solve = solver.factor, solver.solve

    def term(self, index: int) -> Term:
        unit = np.eye(1, self._solver.problem.term_count, index)[0]
        data = self._solver.functionals
        matrix = self._matrix(self._form.values(unit))
        return Term(matrix, data.load.at(unit), data.output.at(unit), data.offset.at(unit))

    def snapshots(self, theta: Array) -> tuple[Array, Array]:
        self.factor(theta)
        data = self._solver.functionals
        primal = self.solve(data.load.at(theta))
        weights = data.outcome(theta, primal)[1]
        return primal, self.solve(np.dot(weights, data.output.at(theta)))

    def ratios(self, reference: Array) -> Array | None:
        """The form is a sum, over quadrature points, of a coefficient times something that is not
        negative. So the least ratio of a coefficient to its reference value bounds it."""
        values = [value.real.ravel() for value in self._form.values(reference)]
        space = self._form.space
        anchored = space.free < space.total or any(value.any() for value in values[2:])
        if not anchored or any((value < 0).any() for value in values):
            return None
        tables = []
        for coefficient, value in zip(self._form.coefficients, values, strict=True):
            terms = coefficient.terms.real.reshape(len(coefficient.positions), -1)
            if terms[:, value == 0].any():
                return None
            table = np.zeros((np.count_nonzero(value), len(reference)))
            table[:, coefficient.positions] = (terms[:, value > 0] / value[value > 0]).T
            # Neighbouring points often agree, as in a region.
            tables.append(table[np.diff(table, axis=0, prepend=np.nan).any(axis=1)])
        return np.vstack(tables)

    def inner_product(self, reference: Array, coercive: bool) -> sparse.csr_array:
        values = self._form.values(reference)
        return self._matrix([value.real if coercive else np.abs(value) for value in values])

    def _matrix(self, values: list[Array]) -> sparse.csr_array:
        matrix, space = self._form.matrix(values), self._form.space
        return matrix if space.free == space.total else matrix[: space.free, : space.free]
