"""The offline tasks for a sum of squares. A dual space for each part would cost more than it gains,
so there are only primal snapshots."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.offline import Product
from hpcmlmc_solvers.rb import compression
from hpcmlmc_solvers.rb.builder import Builder, worst_and_distinct
from hpcmlmc_solvers.rb.norms import times
from hpcmlmc_solvers.rb.squares.system import SquaresSystem


class SquaresBuilder(Builder):
    def _do_training(self) -> Product:
        return {**super()._do_training(), "coercive": np.array([0])}  # its bounds are estimates

    def _do_projection(self, snapshots: Sequence[str], terms: Sequence[int]) -> Product:
        space, probes = self._spanning(snapshots), self._norm.probes
        product = {}
        for index in terms:
            if index == len(self._training["reference"]):
                product["gram"] = space.T @ (self._norm.matrix @ space)
                continue
            term = self._truth.term(index)
            # A term often lives in a small part of the domain.
            rows = np.flatnonzero(abs(term.matrix).sum(axis=1) + np.abs(term.load))
            images = np.column_stack([term.load[rows], term.matrix[rows] @ space])
            product[f"equations-{index}"] = times(space[rows].T, images)
            product[f"parts-{index}"] = np.column_stack([term.offset, term.output @ space])
            product[f"residuals-{index}"] = times(probes[rows].T, images).T
            product[f"weights-{index}"] = (term.output @ probes).ravel()
        return product

    def _do_search(
        self, projections: Sequence[str], stability: Sequence[str], batch: int
    ) -> Product:
        raw, gram = self._system(projections)
        basis = compression.orthonormalising(gram)
        if not (basis.size and raw.parts.any()):
            raise ValueError("the load or the output's weight is zero: there is nothing to reduce")
        solutions = raw.restricted(basis).solve(self._training["theta"])
        bounds = solutions.bounds(self._inf_sup(stability))
        # Without this, the few samples at a resonance would take the first functions.
        lengths = np.linalg.norm(solutions.coefficients, axis=1, keepdims=True)
        directions = solutions.coefficients / np.where(lengths, lengths, 1)
        return {
            "rank": np.array([basis.shape[1]]),
            "worst": np.array([bounds.max() / (np.sqrt(np.mean(solutions.outputs**2)) or 1)]),
            "chosen": worst_and_distinct(bounds, solutions.residuals)[:batch],
            "primal": basis @ compression.principal_directions(directions),
        }

    def _do_basis(
        self,
        projections: Sequence[str],
        stability: Sequence[str],
        snapshots: Sequence[str],
        search: str,
    ) -> Product:
        system = self._system(projections)[0].restricted(self._read(search, "primal"))
        return asdict(system) | {
            "inf_sup": np.array([self._inf_sup(stability)]),
            "size": np.array([system.equations.shape[1]]),
            "complex": np.array([int(np.result_type(system.equations, system.parts).kind == "c")]),
        }

    def _spanning(self, tasks: Sequence[str]) -> Array:
        rows = np.concatenate([self._read(task, "pairs")[:, 0] for task in tasks])
        if np.iscomplexobj(rows):
            rows = np.vstack([rows.real, rows.imag])
        return np.ascontiguousarray(rows.T, float)

    def _system(self, tasks: Sequence[str]) -> tuple[SquaresSystem, Array]:
        axes = {"equations": 0, "parts": 0, "residuals": 1, "weights": 0}
        stacks, gram = self._gathered(tasks, axes)
        return SquaresSystem(*stacks), gram
