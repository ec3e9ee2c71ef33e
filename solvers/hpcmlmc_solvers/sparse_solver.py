"""Solving many symmetric systems, real or complex, that share one sparsity pattern."""

from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np
import scipy
from scipy import sparse
from scipy.sparse.linalg import splu

from hpcmlmc.arrays import Array
from hpcmlmc_solvers import petsc

Library = Literal["auto", "petsc", "scipy"]

# An analysis that sees the pattern alone serves every sample, whichever came first.
_MUMPS: petsc.Options = {
    "pc_type": "cholesky",  # in MUMPS this is LDLᵀ with pivoting
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_6": 0,
    "mat_mumps_icntl_8": 0,
    "mat_mumps_icntl_12": 1,
    "mat_mumps_icntl_14": 100,
    "mat_mumps_icntl_27": 1,
}
_NATIVE: petsc.Options = {"pc_type": "lu", "pc_factor_mat_ordering_type": "qmd"}
_DISSECTED = 5000  # from here on, nested dissection (PORD) beats minimum degree
_SMALL = 1000  # below this many unknowns, calling MUMPS costs more than it saves


class SolveError(RuntimeError):
    """A linear solve broke down or did not converge."""


class SparseSolver(ABC):
    """`factor` each new matrix, then `solve` with it as often as needed."""

    _tolerance = 1e-5
    _refinements = 2

    def factor(self, matrix: sparse.csr_array) -> None:
        """Take a matrix with A = Aᵀ, sorted indices, and the same pattern as all before it."""
        if not np.isfinite(matrix.data).all():
            raise SolveError("the matrix is not finite")
        self._matrix = matrix
        if matrix.shape[0]:
            self._factor(matrix)

    def solve(self, load: Array) -> Array:
        """The solution, checked by its true residual."""
        if not load.any():
            return np.zeros_like(load)
        if np.iscomplexobj(load) and not np.iscomplexobj(self._matrix.data):
            return self.solve(load.real) + 1j * self.solve(load.imag)
        solution, residual = np.zeros(len(load)), load.astype(self._matrix.dtype)
        for _ in range(1 + self._refinements):
            solution = solution + self._solve(residual)
            residual = load - self._matrix @ solution
            relative = np.linalg.norm(residual) / np.linalg.norm(load)
            if not relative > 1e-9:
                break
        if not relative <= self._tolerance:
            raise SolveError(f"{self.description()} left a relative residual of {relative:.1e}")
        return solution

    @abstractmethod
    def description(self) -> str:
        """The library and the method."""

    @abstractmethod
    def _factor(self, matrix: sparse.csr_array) -> None: ...

    @abstractmethod
    def _solve(self, load: Array) -> Array: ...


def sparse_solver(options: petsc.Options, library: Library = "auto") -> SparseSolver:
    """PETSc with these options, or SciPy if PETSc is absent or not wanted."""
    if library != "scipy" and petsc.start() is not None:
        return PetscSolver(options)
    if library == "petsc":
        raise ImportError('solver = "petsc" was asked for, but petsc4py cannot be imported')
    return ScipySolver(ignored_options=bool(options))


class ScipySolver(SparseSolver):
    def __init__(self, ignored_options: bool) -> None:
        self._notice = ", not PETSc, whose options were ignored" if ignored_options else ""

    def description(self) -> str:
        return f"SciPy {scipy.__version__} (SuperLU){self._notice}"

    def _factor(self, matrix: sparse.csr_array) -> None:
        try:
            self._factors = splu(matrix.T, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise SolveError(f"SciPy could not factor the matrix: {error}") from error

    def _solve(self, load: Array) -> Array:
        return self._factors.solve(load)


class PetscSolver(SparseSolver):
    """One Mat and one KSP for all samples, so the ordering and symbolic factors are reused."""

    def __init__(self, options: petsc.Options) -> None:
        self._options = petsc.without_dashes(options)
        self._petsc, self._complex_build = petsc.start(), petsc.is_complex()
        self._krylov: Any = None
        self._real_form: _RealForm | None = None
        self._method = ""

    def description(self) -> str:
        unused = petsc.unused(self._krylov, self._options) if self._krylov else []
        notice = f"; it made no use of the option {', '.join(unused)}" if unused else ""
        return petsc.description() + self._method + notice

    def _factor(self, matrix: sparse.csr_array) -> None:
        if np.iscomplexobj(matrix.data) and not self._complex_build:
            if self._real_form is None or not self._real_form.holds(matrix):
                self._real_form, self._krylov = _RealForm(matrix), None
            matrix = self._real_form.of(matrix)
        elif self._real_form is not None:
            self._real_form = self._krylov = None
        try:
            if self._krylov is None:
                self._create(matrix)
            self._entries[:] = matrix.data
            self._operator.assemble()
            self._operator.stateIncrease()
            self._krylov.setUp()
        except self._petsc.Error as error:
            raise self._failure(f"could not be set up: {error}") from error

    def _create(self, matrix: sparse.csr_array) -> None:
        module = self._petsc
        self._entries = matrix.data.astype(module.ScalarType)  # PETSc works on this very memory
        arrays = matrix.indptr.astype(module.IntType), matrix.indices.astype(module.IntType)
        self._operator = module.Mat().createAIJWithArrays(
            matrix.shape, (*arrays, self._entries), comm=module.COMM_SELF
        )
        self._operator.setOption(module.Mat.Option.SYMMETRIC, True)
        self._operator.setOption(module.Mat.Option.SYMMETRY_ETERNAL, True)
        self._solution, self._load = self._operator.createVecs()
        self._krylov = petsc.krylov_solver(self._operator, self._all_options(matrix.shape[0]))
        kind, preconditioner = self._krylov.getType(), self._krylov.getPC()
        parts = [kind, preconditioner.getType()]
        if parts[1] in ("lu", "cholesky"):
            parts.append(preconditioner.getFactorSolverType() or "petsc")
        self._method = f" with {', '.join(parts)}"
        if kind != "preonly":
            self._refinements = 0
            self._tolerance = max(self._tolerance, min(100 * self._krylov.rtol, 0.1))

    def _all_options(self, size: int) -> petsc.Options:
        if self._options.get("pc_type", "lu") not in ("lu", "cholesky"):
            return {"ksp_rtol": 1e-10, **self._options}
        # The real form of a complex matrix needs pivoting, however small it is.
        wanted = size > _SMALL or self._real_form is not None
        mumps = wanted and self._petsc.Sys.hasExternalPackage("mumps")
        chosen = self._options.get("pc_factor_mat_solver_type", "mumps" if mumps else "petsc")
        known = {
            "mumps": {**_MUMPS, "mat_mumps_icntl_7": 4 * (size > _DISSECTED)},
            "petsc": _NATIVE,
        }
        defaults = known.get(str(chosen), {"pc_type": "lu"})
        return {"ksp_type": "preonly", "ksp_rtol": 1e-10, **defaults, **self._options}

    def _solve(self, load: Array) -> Array:
        split = self._real_form is not None
        self._load.array = np.concatenate([load.real, -load.imag]) if split else load
        try:
            self._krylov.solve(self._load, self._solution)
        except self._petsc.Error as error:
            raise self._failure(f"failed: {error}") from error
        if (reason := self._krylov.getConvergedReason()) <= 0:
            names = {
                code: name
                for name, code in vars(self._petsc.KSP.ConvergedReason).items()
                if name.startswith("DIVERGED")
            }
            raise self._failure(f"did not converge: {names.get(reason, reason)}")
        solution = self._solution.array_r
        if split:
            return solution[: len(load)] + 1j * solution[len(load) :]
        return (solution if np.iscomplexobj(load) else solution.real).copy()

    def _failure(self, cause: str) -> SolveError:
        self._krylov = None  # PETSc remembers a failure; the next sample must not inherit it
        return SolveError(f"{self.description()} {cause}")


class _RealForm:
    """S + iB as the real symmetric matrix [[S, -B], [-B, -S]].

    B is stored only among the unknowns that it touches. With an absorbing boundary those are few,
    and the factors cost little more than two real ones.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        rows = matrix.tocoo().row
        touched = np.isin(np.arange(matrix.shape[0]), rows[matrix.data.imag != 0])
        kept = touched[rows] & touched[matrix.indices]
        # Assemble the places that the entries come from, counted from 1 and carrying the sign.
        places = 2 * np.arange(matrix.nnz) + 1
        real = sparse.csr_array((places, matrix.indices, matrix.indptr), matrix.shape)
        imaginary = sparse.csr_array(
            (places[kept] + 1, (rows[kept], matrix.indices[kept])), matrix.shape
        )
        whole = sparse.block_array([[real, -imaginary], [-imaginary, -real]], format="csr")
        whole.sort_indices()
        self._places, self._signs = np.abs(whole.data) - 1, np.sign(whole.data).astype(float)
        self._kept, self._matrix = np.flatnonzero(kept), whole.astype(float)

    def holds(self, matrix: sparse.csr_array) -> bool:
        imaginary = matrix.data.imag
        return np.count_nonzero(imaginary) == np.count_nonzero(imaginary[self._kept])

    def of(self, matrix: sparse.csr_array) -> sparse.csr_array:
        np.multiply(matrix.data.view(float).take(self._places), self._signs, out=self._matrix.data)
        return self._matrix
