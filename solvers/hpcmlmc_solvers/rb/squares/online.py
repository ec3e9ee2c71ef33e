"""Evaluating a finished basis for a sum of squares. Nothing here depends on the mesh."""

from dataclasses import fields

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.model import Bounded
from hpcmlmc.offline import Product
from hpcmlmc_solvers.dg.lanes import empty_rows
from hpcmlmc_solvers.rb.squares.kernel import squares_kernel
from hpcmlmc_solvers.rb.squares.system import SquaresSystem
from hpcmlmc_solvers.rb.tiles import tiled

_CHUNK = 1024


class ReducedSquares:
    """The first `size` functions of a product of the offline stage."""

    def __init__(self, product: Product, size: int) -> None:
        arrays = [np.asarray(product[field.name]) for field in fields(SquaresSystem)]
        self._system = system = SquaresSystem(*arrays).leading(size)
        self._inf_sup = float(product["inf_sup"][0])
        kind = np.result_type(system.equations, system.parts)
        pad, parts = size % 2, 2 if kind.kind == "c" else 1
        equations = np.pad(system.equations, ((0, 0), (0, pad), (0, pad))).astype(kind)
        equations[0, size:, size + 1 :] = 1  # θ₀ is 1
        outputs = _trimmed(np.pad(system.parts, ((0, 0), (0, 0), (0, pad))).astype(kind))
        loads, order, self._count = _trimmed(equations[..., 0]), size + pad, len(equations)
        tiles = tiled(equations[..., 1:])
        # The kernel only subtracts products, so what it must add is stored with the other sign.
        self._tables = tuple(
            np.ascontiguousarray(table).view(float).ravel() for table in (tiles, -loads, -outputs)
        )
        self._shape = order, len(loads), *outputs.shape[:2]
        lengths = order**2, order**2, order, order, order, len(outputs)
        numbers = [empty_rows(parts * length) for length in lengths]
        self._work = empty_rows(self._count), empty_rows(1 + self._count), *numbers
        self._kernel = squares_kernel(parts)
        self.outputs(np.zeros((0, self._count)))

    def outputs(self, theta: Array) -> Array:
        return self._run(theta, 1)[:, 0]

    def differentiated(self, theta: Array) -> tuple[Array, Array]:
        """The outputs, and their derivatives by θ."""
        results = self._run(theta, 1 + self._count)
        return results[:, 0], results[:, 1:]

    def bounded(self, theta: Array) -> Bounded:
        values, errors = self.outputs(theta), np.empty(len(theta))
        for start in range(0, len(theta), _CHUNK):
            rows = slice(start, start + _CHUNK)
            found = self._system.solve(theta[rows])
            # The values come from elimination without pivoting; whatever that lost is counted too.
            errors[rows] = found.bounds(self._inf_sup) + np.abs(values[rows] - found.outputs)
        return Bounded(values, errors)

    def _run(self, theta: Array, columns: int) -> Array:
        if theta.shape[1:] != (self._count,):
            raise ValueError(f"θ must have {self._count} columns, not the shape {theta.shape}")
        results = np.empty((len(theta), columns))
        theta = np.ascontiguousarray(theta, float)
        self._kernel(self._tables, self._shape, theta, results, self._work)
        return results


def _trimmed(terms: Array) -> Array:
    """Without the last terms, where those are zero."""
    return terms[: 1 + np.flatnonzero(terms.reshape(len(terms), -1).any(axis=1)).max(initial=0)]
