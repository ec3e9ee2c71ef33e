"""A model from the description of a problem: levels for MLMC, and a reduced basis of the finest."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.model import Differentiated
from hpcmlmc.offline import Offline, Product, ReducibleModel, Surrogates, Task, Workspace
from hpcmlmc_solvers.hdg.checks import check_inputs, check_problem
from hpcmlmc_solvers.hdg.hierarchy import Hierarchy, plan_levels
from hpcmlmc_solvers.hdg.problem import Problem, SumOfSquares
from hpcmlmc_solvers.mesh.simplices import Mesh
from hpcmlmc_solvers.petsc import without_dashes
from hpcmlmc_solvers.rb.builder import Builder
from hpcmlmc_solvers.rb.greedy import build_basis
from hpcmlmc_solvers.rb.squares.builder import SquaresBuilder
from hpcmlmc_solvers.sparse_solver import Library, sparse_solver

if TYPE_CHECKING:  # these import numba
    from hpcmlmc_solvers.hdg.solver import Solver
    from hpcmlmc_solvers.hdg.truth import HDGTruth
    from hpcmlmc_solvers.rb.online import ReducedBasis
    from hpcmlmc_solvers.rb.squares.online import ReducedSquares

_MOST_CELLS_CHECKED = 5000


class HDGModel(ReducibleModel):
    """Subclass this and write `describe`. The class attributes are the options' defaults."""

    hierarchy: Hierarchy = "p"
    degree: int = 3
    """The degree of the finest level."""
    levels: int = 3
    snapshots: int = 48
    """The most full solves spent on the reduced basis. Each gives a primal and a dual function."""
    basis_tolerance: float = 1e-8
    """The error bound at which the greedy search stops, relative to the output's size."""

    def __init__(
        self,
        *,
        hierarchy: Hierarchy | None = None,
        degree: int | None = None,
        levels: int | None = None,
        snapshots: int | None = None,
        basis_tolerance: float | None = None,
        solver: Library = "auto",
        petsc: dict[str, str | bool | int | float] | None = None,
    ) -> None:
        self.hierarchy = self.hierarchy if hierarchy is None else hierarchy
        self.degree = self.degree if degree is None else degree
        most_levels = self.degree if "p" in self.hierarchy else self.levels
        self.levels = min(self.levels, most_levels) if levels is None else levels
        self.snapshots = self.snapshots if snapshots is None else snapshots
        self.basis_tolerance = self.basis_tolerance if basis_tolerance is None else basis_tolerance
        if self.snapshots < 1 or not self.basis_tolerance >= 0:
            raise ValueError("snapshots must be at least 1, and basis_tolerance at least 0")
        self._library, self._petsc = solver, without_dashes(petsc or {})

        self.problem = problem = self.describe()
        check_problem(problem)
        self._levels = plan_levels(
            problem.mesh, self.hierarchy, self.degree, self.levels, self.coarser
        )
        defaults = [coefficient.inputs for coefficient in problem.coefficients.values()]
        self.inputs = {name: v for inputs in (*defaults, self.inputs) for name, v in inputs.items()}
        self.files = [*self.files, *filter(None, [problem.mesh.file])]
        self._solvers: dict[int, Solver] = {}
        self._bases: dict[int, ReducedBasis | ReducedSquares] = {}
        self._squared = isinstance(problem.output, SumOfSquares)

    @abstractmethod
    def describe(self) -> Problem:
        """The problem. This runs on the login node too."""

    def coarser(self, steps: int) -> Mesh | None:
        """A mesh for the level that is `steps` below the finest, if the model can generate one.
        Otherwise the h and hp hierarchies start from the problem's mesh and refine it."""
        return None

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        # Finer levels are checked sample by sample.
        small = [level for level in self._levels if level.cell_count <= _MOST_CELLS_CHECKED]
        level = (small or self._levels[:1])[-1]
        check_inputs(replace(self.problem, mesh=level.mesh()), level.degree, ranges)

    def cost(self, level: int) -> float:
        return self._levels[level].cost()

    def prepare(self, level: int) -> None:
        self._solver(level)

    def evaluate(self, level: int, x: Mapping[str, Any], gradient: Sequence[str] = ()) -> Any:
        solver, theta = self._solver(level), self._parameters_of_one(x)
        if not gradient:
            return solver.output(theta)
        value, derivatives = solver.differentiated(theta)
        by_input = self.problem.pulled_back(derivatives[None], _batch_of_one(x), gradient)
        return Differentiated(value, {name: rows[0] for name, rows in by_input.items()})

    def solution(self, level: int, x: Mapping[str, Any]) -> tuple[Array, Array, Array, Array]:
        """Quadrature points (n, dimension) and weights, with u and grad u (n, dimension) there."""
        solver = self._solver(level)
        rule = solver.space.rule(None, extra=2)[0]
        u, gradient = solver.space.fields(solver.solution(self._parameters_of_one(x)), rule)
        points = rule.sites.points.reshape(u.size, -1)
        return points, rule.weights.ravel(), u.ravel(), gradient.reshape(points.shape)

    def remarks(self) -> Sequence[str]:
        used = {solver.traces.description() for solver in self._solvers.values()}
        return [
            f"The HDG trace system was solved by {description}." for description in sorted(used)
        ]

    def build_surrogates(self, offline: Offline) -> Surrogates:
        terms = self.problem.term_count

        def cost(size: int, is_complex: bool) -> float:
            parts, order = 1 + is_complex, size + 1.5
            return 1.5e-8 * terms + 6e-11 * parts * order**2 * (terms + 8 + parts * order / 3)

        return build_basis(offline, terms, self.snapshots, self.basis_tolerance, cost)

    def perform(self, task: Task, workspace: Workspace) -> Product:
        return self._builder.perform(task, workspace)

    def prepare_surrogate(self, product: Product, size: int) -> None:
        from hpcmlmc_solvers.rb.online import ReducedBasis
        from hpcmlmc_solvers.rb.squares.online import ReducedSquares

        if not 1 <= size <= (largest := int(product["size"][0])):
            raise ValueError(f"the reduced basis has sizes 1 to {largest}, not {size}")
        if self._squared:
            self._bases[size] = ReducedSquares(product, size)
        else:
            self._bases[size] = ReducedBasis(product, size, self._truth)

    def evaluate_surrogate(
        self, size: int, x: Mapping[str, Array], bounded: bool, gradient: Sequence[str] = ()
    ) -> Any:
        basis, theta = self._bases[size], self.problem.parameters(x)
        if gradient:
            values, derivatives = basis.differentiated(theta)
            return Differentiated(values, self.problem.pulled_back(derivatives, x, gradient))
        return basis.bounded(theta) if bounded else basis.outputs(theta)

    def _parameters_of_one(self, x: Mapping[str, Any]) -> Array:
        return self.problem.parameters(_batch_of_one(x))[0]

    def _solver(self, level: int) -> "Solver":
        if level not in self._solvers:
            from hpcmlmc_solvers.hdg.solver import Solver

            plan, traces = self._levels[level], sparse_solver(self._petsc, self._library)
            solver = Solver(replace(self.problem, mesh=plan.mesh()), plan.degree, traces)
            solver.warm_up()
            self._solvers[level] = solver
        return self._solvers[level]

    def _truth(self) -> "HDGTruth":
        from hpcmlmc_solvers.hdg.truth import HDGTruth

        return HDGTruth(self._solver(self.levels - 1))

    @cached_property
    def _builder(self) -> Builder:
        kind = SquaresBuilder if self._squared else Builder
        return kind(self._truth(), self.problem.parameters)


def _batch_of_one(x: Mapping[str, Any]) -> dict[str, Array]:
    return {name: np.asarray(value)[None] for name, value in x.items()}
