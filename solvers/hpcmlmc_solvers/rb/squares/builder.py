"""The offline tasks for a sum of squares, where they differ from those for a linear output."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.offline import Product
from hpcmlmc_solvers.rb import compression
from hpcmlmc_solvers.rb.builder import Builder, unit_rows, worst_and_distinct
from hpcmlmc_solvers.rb.norms import times
from hpcmlmc_solvers.rb.squares.system import SquaresSystem

_COMPARED = 250
_LARGEST = 160  # beyond this, a reduced solve is no longer cheap


class SquaresBuilder(Builder):
    def _do_training(self) -> Product:
        """Coercivity decides how the space is ordered, but the bounds are estimates either way."""
        training = super()._do_training()
        return {**training, "definite": training["coercive"], "coercive": np.array([0])}

    def _do_projection(self, snapshots: Sequence[str], terms: Sequence[int]) -> Product:
        space, probes = self._spanning(snapshots), self._norm.probes
        product = {}
        for index in terms:
            if index == len(self._training["reference"]):
                product["gram"] = space.T @ (self._norm.matrix @ space)
                continue
            term = self._truth.term(index)
            matrix = term.matrix.copy()
            matrix.eliminate_zeros()  # a term often lives in a small part of the domain
            rows = np.flatnonzero(np.diff(matrix.indptr) + np.abs(term.load))
            images = np.column_stack([term.load[rows], matrix[rows] @ space])
            product[f"equations-{index}"] = times(space[rows].T, images)
            product[f"parts-{index}"] = np.column_stack([term.offset, term.output @ space])
            product[f"primal-{index}"] = probed = times(probes[rows].T, images).T
            product[f"dual-{index}"] = np.vstack([term.output @ probes, probed[1:]])
        return product

    def _do_search(
        self, projections: Sequence[str], stability: Sequence[str], batch: int
    ) -> Product:
        raw, gram = self._system(projections)
        basis = compression.orthonormalising(gram)
        if not (basis.size and raw.parts.any()):
            raise ValueError("the load or the output's weight is zero: there is nothing to reduce")
        system = raw.restricted(basis, basis)
        solutions = system.solve(self._training["theta"])
        bounds = solutions.bounds(self._inf_sup(stability))
        residuals = solutions.primal_residuals, solutions.dual_residuals
        # Unscaled, the few samples at a resonance would take the first functions.
        directions = unit_rows(solutions.primal), unit_rows(solutions.dual)
        if self._training["definite"][0]:
            primal = dual = compression.principal_directions(*directions)
        else:
            matrix = np.tensordot(self._training["reference"], system.equations[..., 1:], 1)
            primal, dual = compression.balanced_directions(*directions, matrix)
        return {
            "rank": np.array([basis.shape[1]]),
            "worst": np.array([self._last_gain(raw, gram, solutions.outputs)]),
            "chosen": worst_and_distinct(bounds, *residuals)[:batch],
            "primal": basis @ primal[:, :_LARGEST],
            "dual": basis @ dual[:, :_LARGEST],
        }

    def _do_basis(
        self,
        projections: Sequence[str],
        stability: Sequence[str],
        snapshots: Sequence[str],
        search: str,
    ) -> Product:
        primal, dual = self._read(search, "primal"), self._read(search, "dual")
        system = self._system(projections)[0].restricted(primal, dual)
        return asdict(system) | {
            "inf_sup": np.array([self._inf_sup(stability)]),
            "size": np.array([system.equations.shape[1]]),
            "complex": np.array([int(np.result_type(system.equations, system.parts).kind == "c")]),
        }

    def _last_gain(self, raw: SquaresSystem, gram: Array, outputs: Array) -> float:
        """How much the last quarter of the snapshots changes the outputs, relative to their
        size. Near a resonance the bounds are far too wide to say when to stop."""
        kept = max(1, 3 * len(gram) // 4)
        basis = np.eye(len(gram), kept) @ compression.orthonormalising(gram[:kept, :kept])
        before = raw.restricted(basis, basis).solve(self._training["theta"][-_COMPARED:]).outputs
        after = outputs[-_COMPARED:]
        return float(np.linalg.norm(after - before) / (np.linalg.norm(after) or 1))

    def _spanning(self, tasks: Sequence[str]) -> Array:
        """Real and imaginary parts apart: twice the functions, for no more full solves."""
        rows = np.vstack([pair for task in tasks for pair in self._read(task, "pairs")])
        return np.ascontiguousarray(rows.T, np.result_type(rows, float)).view(float)

    def _system(self, tasks: Sequence[str]) -> tuple[SquaresSystem, Array]:
        axes = {"equations": 0, "parts": 0, "primal": 1, "dual": 1}
        stacks, gram = self._gathered(tasks, axes)
        return SquaresSystem(*stacks), gram
