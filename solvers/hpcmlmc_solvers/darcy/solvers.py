"""The pressure in a batch of networks: by multigrid, or directly where that is quicker."""

from typing import Any, Protocol

import numpy as np
import scipy
from scipy import sparse
from scipy.linalg import lapack

from hpcmlmc.arrays import Array
from hpcmlmc_solvers import petsc
from hpcmlmc_solvers.darcy.network import Network
from hpcmlmc_solvers.sparse_solver import Library, SolveError, sparse_solver

LARGEST_BANDED = 32
"""Up to this many cells a side, a banded factorisation takes less time than multigrid's set-up."""
COARSEST = 16
_MULTIGRID: petsc.Options = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_rtol": 1e-5,
    "ksp_max_it": 1000,
    "pc_type": "mg",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}


class Solver(Protocol):
    description: str

    def pressures(self, network: Network) -> Array: ...


def solver_for(cells: int, library: Library) -> Solver:
    if cells <= LARGEST_BANDED and library != "petsc":
        return Banded()
    if library == "scipy" or petsc.start() is None:
        return Factored(cells, library)
    return Multigrid(cells)


class Banded:
    description = f"LAPACK's banded Cholesky, on grids of up to {LARGEST_BANDED}² cells"

    def pressures(self, network: Network) -> Array:
        count, columns, height = network.across.shape
        bands, pressures = np.zeros((columns, height, height + 1)), network.load
        flat = bands.reshape(-1, height + 1).T
        for row, diagonal in enumerate(network.diagonal):
            bands[:] = 0
            bands[..., 0], bands[..., 1] = diagonal, -network.across[row]
            bands[:-1, :, height] = -network.along[row, 1:-1]
            load = pressures[row].reshape(-1)
            _, load[:], status = lapack.dpbsv(flat, load, lower=1, overwrite_ab=1)
            if status:
                raise SolveError("the permeability varies too much for the matrix to be factored")
        return pressures.reshape(count, columns, height)


class _Sparse:
    """The five-point matrix, whose pattern all samples share."""

    def __init__(self, cells: int) -> None:
        self._shape = columns, height = cells - 1, cells + 1
        self._stencil = np.zeros((columns, height, 5))
        inside = np.ones(self._stencil.shape, bool)
        inside[0, :, 0] = inside[:, 0, 1] = inside[:, -1, 3] = inside[-1, :, 4] = False
        self._inside = inside.ravel()
        neighbours = np.arange(columns * height)[:, None] + [-height, -1, 0, 1, height]
        self._indices = neighbours.ravel()[self._inside]
        self._starts = np.concatenate([[0], inside.sum(-1).cumsum()])

    def pressures(self, network: Network) -> Array:
        stencil, pressures = self._stencil, network.load
        for row, diagonal in enumerate(network.diagonal):
            along, across = -network.along[row], -network.across[row]
            stencil[..., 0], stencil[..., 2], stencil[..., 4] = along[:-1], diagonal, along[1:]
            stencil[:, 1:, 1], stencil[..., 3] = across[:, :-1], across
            solution = self._solve(stencil.ravel()[self._inside], pressures[row].ravel())
            pressures[row] = solution.reshape(self._shape)
        return pressures

    def _solve(self, entries: Array, load: Array) -> Array:
        raise NotImplementedError


class Factored(_Sparse):
    description = f"SciPy {scipy.__version__} (SuperLU), not by PETSc's multigrid"

    def __init__(self, cells: int, library: Library) -> None:
        super().__init__(cells)
        self._solver = sparse_solver({}, library)

    def _solve(self, entries: Array, load: Array) -> Array:
        self._solver.factor(sparse.csr_array((entries, self._indices, self._starts)))
        return self._solver.solve(load)


class Multigrid(_Sparse):
    """Conjugate gradients with a V-cycle on the nested grids. Galerkin coarse matrices carry the
    permeability, so the number of iterations hardly grows with the grid."""

    def __init__(self, cells: int) -> None:
        super().__init__(cells)
        self._petsc = petsc.start()
        self.description = f"{petsc.description()} with conjugate gradients and multigrid"
        grids = [cells]
        while grids[0] % 2 == 0 and grids[0] > COARSEST:
            grids.insert(0, grids[0] // 2)
        self._interpolations = [self._matrix(_interpolation(coarse)) for coarse in grids[:-1]]
        self._entries = np.ones(len(self._indices), self._petsc.ScalarType)
        self._operator = self._matrix(
            sparse.csr_array((self._entries, self._indices, self._starts))
        )
        self._solution, self._load = self._operator.createVecs()
        self._krylov: Any = None
        self.iterations = 0

    def _matrix(self, matrix: sparse.csr_array) -> Any:
        """PETSc works on the very memory of entries that have its type."""
        module = self._petsc
        indices = matrix.indptr.astype(module.IntType), matrix.indices.astype(module.IntType)
        arrays = *indices, matrix.data.astype(module.ScalarType, copy=False)
        return module.Mat().createAIJWithArrays(matrix.shape, arrays, comm=module.COMM_SELF)

    def _solve(self, entries: Array, load: Array) -> Array:
        self._entries[:], self._load.array = entries, load
        self._operator.assemble()
        self._operator.stateIncrease()
        if self._krylov is None:
            options = {**_MULTIGRID, "pc_mg_levels": len(self._interpolations) + 1}
            self._krylov = petsc.krylov_solver(self._operator, options)
            for level, interpolation in enumerate(self._interpolations, 1):
                self._krylov.getPC().setMGInterpolation(level, interpolation)
        krylov, self._krylov = self._krylov, None  # a failure must not reach the next sample
        krylov.solve(self._load, self._solution)
        if (reason := krylov.getConvergedReason()) <= 0:
            raise SolveError(f"{self.description} did not converge (reason {reason})")
        self._krylov, self.iterations = krylov, krylov.getIterationNumber()
        return self._solution.array_r.real


def _interpolation(cells: int) -> sparse.csr_array:
    """From the unknowns of this grid to those of the next, linear on each triangle."""
    nodes = sparse.eye_array(cells + 1, format="csr")
    fine = np.arange(2 * cells + 1)
    ends = nodes[fine // 2], nodes[(fine + 1) // 2]
    matrix = sparse.csr_array(sum(sparse.kron(end[1:-1, 1:-1], end, "csr") for end in ends) / 2)
    matrix.sort_indices()
    return matrix
