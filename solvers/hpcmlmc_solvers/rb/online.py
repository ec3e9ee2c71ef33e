"""Evaluating a finished reduced basis. Nothing here depends on the mesh."""

from collections.abc import Callable

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.model import Bounded
from hpcmlmc.offline import Product
from hpcmlmc_solvers.rb.certificate import rounding
from hpcmlmc_solvers.rb.elimination import Elimination
from hpcmlmc_solvers.rb.stability import Boxes, least_ratio
from hpcmlmc_solvers.rb.system import ReducedSystem, derivatives
from hpcmlmc_solvers.rb.truth import Truth

_CHUNK = 4096


class ReducedBasis:
    """The first `size` functions of a product of the offline stage.

    `truth` is called only for a sample whose coercivity the stored boxes cannot show.
    """

    def __init__(self, product: Product, size: int, truth: Callable[[], Truth]) -> None:
        self._product, self._size, self._truth = product, size, truth
        self._terms = np.asarray(product["terms"])[:, : size + 1, : size + 1].copy()
        self._elimination = Elimination(self._terms)
        self._certificate: _Certificate | None = None

    def outputs(self, theta: Array) -> Array:
        return self._elimination.outputs(theta)

    def differentiated(self, theta: Array) -> tuple[Array, Array]:
        """The outputs, and their derivatives by θ."""
        return self.outputs(theta), derivatives(self._terms, theta)

    def bounded(self, theta: Array) -> Bounded:
        if self._certificate is None:
            self._certificate = _Certificate(self._product, self._size, self._truth)
        values, errors = self.outputs(theta), np.empty(len(theta))
        for start in range(0, len(theta), _CHUNK):
            rows = slice(start, start + _CHUNK)
            errors[rows] = self._certificate.errors(theta[rows], values[rows])
        return Bounded(values, errors)


class _Certificate:
    def __init__(self, product: Product, size: int, truth: Callable[[], Truth]) -> None:
        arrays = {key: np.asarray(value) for key, value in product.items()}
        primal, dual = arrays["primal"], arrays["dual"]
        dual = np.concatenate([dual, primal[len(dual) :]])  # what the two share is stored once
        self._system = ReducedSystem(arrays["terms"], primal, dual).leading(size)
        self._truth, self._inf_sup = truth, arrays.get("inf_sup")
        self._magnitudes = arrays.get("magnitudes")
        if self._inf_sup is None:
            self._boxes = Boxes(arrays["reference"], arrays["centres"], arrays["radii"])

    def errors(self, theta: Array, values: Array) -> Array:
        solutions, constants = self._system.solve(theta), self._stability(theta)
        bounds = np.full(len(theta), np.inf)
        np.divide(solutions.residual_products, constants, out=bounds, where=constants > 0)
        if self._magnitudes is not None:
            bounds += rounding(self._magnitudes, theta, solutions)
        # The values come from elimination without pivoting; whatever that lost is counted too.
        return bounds + np.abs(values - solutions.outputs)

    def _stability(self, theta: Array) -> Array:
        if self._inf_sup is not None:
            return self._inf_sup
        constants = self._boxes.coercivity(theta)
        if (doubtful := constants <= 0).any():
            ratios = self._truth().ratios(self._boxes.reference)
            assert ratios is not None
            constants[doubtful] = least_ratio(ratios, theta[doubtful])
        return constants
