"""Solving a problem, sample after sample, on one mesh and degree."""

from contextlib import suppress

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.hdg.condensation import backward, eliminate, forward
from hpcmlmc_solvers.hdg.form import Form
from hpcmlmc_solvers.hdg.functionals import Functionals
from hpcmlmc_solvers.hdg.pattern import Pattern, summed
from hpcmlmc_solvers.hdg.problem import Problem
from hpcmlmc_solvers.sparse_solver import SolveError, SparseSolver


class Solver:
    """Condenses the cells' unknowns, and hands the system for the traces to `traces`."""

    def __init__(self, problem: Problem, degree: int, traces: SparseSolver) -> None:
        self.problem, self.traces = problem, traces
        self.form = Form(problem, degree)
        self.functionals = Functionals(problem, self.form)
        self.space = space = self.form.space
        groups = [space.cell_unknowns[:, space.per_cell :], *self.form.robin_unknowns]
        groups = [group - space.interior for group in groups]
        self._pattern = Pattern(groups, space.free - space.interior)
        self._trace_unknowns = np.ascontiguousarray(groups[0].T)

    def output(self, theta: Array) -> float:
        self.factor(theta)
        return self.functionals.outcome(theta, self.solve(self.functionals.load.at(theta)))[0]

    def differentiated(self, theta: Array) -> tuple[float, Array]:
        """The output and its derivative by θ, for one more solve with the same factors."""
        self.factor(theta)
        data = self.functionals
        solution = self.solve(data.load.at(theta))
        value, weights = data.outcome(theta, solution)
        adjoint = self.solve(np.dot(weights, data.output.at(theta)))
        whole = [np.pad(free, (0, self.space.total - len(free))) for free in (adjoint, solution)]
        derivatives = -self.form.term_products(whole[0], whole[1], len(theta))
        derivatives[data.load.positions] += (data.load.terms @ adjoint).real
        derivatives[data.output.positions] += np.dot(data.output.terms @ solution, weights).real
        derivatives[data.offset.positions] += np.dot(data.offset.terms, weights).real
        return value, derivatives

    def solution(self, theta: Array) -> Array:
        """All unknowns, with the Dirichlet values in place."""
        self.factor(theta)
        free = self.solve(self.functionals.load.at(theta))
        return self.functionals.lift + np.pad(free, (0, self.space.total - len(free)))

    def warm_up(self) -> None:
        """Compile and analyse the pattern, on a problem of the same kind as any sample's."""
        theta = np.ones(self.problem.term_count)
        values = self.form.values(theta)
        with suppress(SolveError):
            self._factor([np.ones_like(values[0]), np.ones_like(values[1]), *values[2:]])
            self.solve(self.functionals.load.at(theta))

    def factor(self, theta: Array) -> None:
        self._factor(self.form.values(theta))

    def _factor(self, values: list[Array]) -> None:
        if not (lowest := min(values[0].min(), values[1].min())) > 0:
            raise ValueError(f"the diffusion coefficient falls to {lowest:.3g} for these inputs")
        self._factors = self.form.cell_matrices(values)
        own, traces = self.space.per_cell, len(self._trace_unknowns)
        eliminate(self._factors, own + traces, own)
        schur = self._factors[-traces * (traces + 1) // 2 :]
        self.traces.factor(self._pattern.matrix([schur, *self.form.robin_matrices(values)]))

    def solve(self, load: Array) -> Array:
        """The free unknowns, for the θ that was last factored."""
        space, own = self.space, self.space.per_cell
        local = np.zeros(space.cell_unknowns.T.shape, np.result_type(load, self._factors))
        local[:own] = load[: space.interior].reshape(-1, own).T
        forward(self._factors, local, own)
        carried = summed(self._trace_unknowns, local[own:], space.free - space.interior)
        traces = self.traces.solve(load[space.interior :] + carried)
        local = local.astype(np.result_type(local, traces), copy=False)
        local[own:] = np.append(traces, 0).take(self._trace_unknowns, mode="clip")
        backward(self._factors, local, own)
        return np.concatenate([local[:own].T.ravel(), traces])
