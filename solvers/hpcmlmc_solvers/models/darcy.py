"""Single-phase flow through a medium of lognormal permeability.

Elfverson, Hellman and Målqvist, SIAM/ASA J. Uncertain. Quantif. 4 (2016), section 8.2.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.model import Model
from hpcmlmc_solvers.darcy.network import Average, Network
from hpcmlmc_solvers.darcy.solvers import Solver, solver_for
from hpcmlmc_solvers.random_fields.covariance import Matern
from hpcmlmc_solvers.random_fields.gaussian import GaussianField
from hpcmlmc_solvers.sparse_solver import Library

_NODES_AT_ONCE = 2**14
"""Of all the samples that are worked on together, so that their arrays stay in the cache."""


class Darcy(Model):
    """-∇·(a ∇u) = 0 in the unit square, with u = 1 on the left, u = 0 on the right, and no flow
    through the other sides. log a has the covariance std² exp(-|x - y| / correlation_length).
    The output is the flux through the right side.

    Level 0 has `cells` squares a side, and each level doubles them, up to `most_cells`.
    """

    batched = True

    def __init__(
        self,
        std: float = 1.0,
        correlation_length: float = 0.1,
        cells: int = 16,
        most_cells: int = 512,
        average: Average = "geometric",
        solver: Library = "auto",
    ) -> None:
        if not 2 <= cells <= most_cells:
            raise ValueError(f"cells should be from 2 to most_cells, {most_cells}; got {cells}")
        self.levels = (most_cells // cells).bit_length()
        self._field = GaussianField(Matern(correlation_length, std), (cells, cells), self.levels)
        self._cells, self._average, self._library = cells, average, solver
        self._solvers: dict[int, Solver] = {}

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        if ranges:
            raise ValueError("darcy takes no inputs; its field is set under [model.options]")

    def cost(self, level: int) -> float:
        return 4.0**level

    def prepare(self, level: int) -> None:
        if level not in self._solvers:
            self._solvers[level] = solver_for(self._cells << level, self._library)
            self.evaluate(level, {}, [np.random.default_rng(0)])

    def evaluate(
        self, level: int, x: Mapping[str, Any], rng: Sequence[np.random.Generator]
    ) -> Array:
        fluxes, step = [], max(_NODES_AT_ONCE // (self._cells << level) ** 2, 1)
        for start in range(0, len(rng), step):
            network = Network.of(self._field.draw(level, rng[start : start + step]), self._average)
            fluxes.append(network.flux(self._solvers[level].pressures(network)))
        return np.concatenate(fluxes)

    def remarks(self) -> Sequence[str]:
        used = dict.fromkeys(solver.description for solver in self._solvers.values())
        return [f"The pressure was solved by {description}." for description in used]
