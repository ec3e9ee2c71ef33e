"""One realisation of a Gaussian field on nested grids, drawn only as finely as it is asked for.

A grid's Fourier coefficient is the sum of the 2^d coefficients of the next finer grid that alias
to it. Given that sum, these are drawn exactly: draw them freely, and share out what their sum
misses in proportion to their variances.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.random_fields.covariance import Covariance
from hpcmlmc_solvers.random_fields.embedding import eigenvalues, padded_halves


class GaussianField:
    """A stationary field of mean zero at the nodes of a box, exact by circulant embedding.

    Level 0 has `cells` along each axis, and each of the `levels` halves them. `size` is the box's
    edges. The covariance must not change when one lag changes its sign. Making a field is cheap.
    """

    def __init__(
        self,
        covariance: Covariance,
        cells: int | Sequence[int],
        levels: int = 1,
        size: float | Sequence[float] = 1.0,
    ) -> None:
        counts = np.atleast_1d(cells)
        if counts.ndim != 1 or counts.dtype.kind not in "iu" or counts.min() < 1 or levels < 1:
            raise ValueError(f"cells and levels should be counts from 1; got {cells} and {levels}")
        if np.size(size) not in (1, len(counts)) or not np.all(np.greater(size, 0)):
            raise ValueError(
                f"size should be one positive length, or one for each axis; got {size}"
            )
        self.covariance, self.levels = covariance, levels
        self._cells: list[int] = counts.tolist()
        self._steps: list[float] = (np.asarray(size) / counts).tolist()
        self._spectra: list[tuple[Array, Array]] = []

    def axes(self, level: int) -> list[Array]:
        """The coordinates of the nodes along each axis."""
        return [
            np.linspace(0, cells * step, (cells << level) + 1)
            for cells, step in zip(self._cells, self._steps, strict=True)
        ]

    def prepare(self, level: int) -> None:
        """Do the set-up that the first `draw` at this level would."""
        if not 0 <= level < self.levels:
            raise ValueError(f"the field has levels 0 to {self.levels - 1}, not {level}")
        for own in range(len(self._spectra), level + 1):
            variances = self._variances(own)
            shares = np.zeros(0)
            if own:
                aliased = _by_alias(variances[None])
                totals = aliased.sum(_alias_axes(aliased), keepdims=True)
                shares = np.divide(aliased, totals, out=np.zeros_like(aliased), where=totals > 0)
            self._spectra.append((np.sqrt(variances), shares))

    def draw(self, level: int, rng: np.random.Generator | Sequence[np.random.Generator]) -> Array:
        """The values at the nodes, with an array axis for each axis of the box; for a list of
        generators, with a leading sample axis.

        Generators in the same state give the same realisation at every level, so a model passes
        on its `rng`, and takes any other random numbers from it before it draws the field.
        """
        self.prepare(level)
        generators = [rng] if isinstance(rng, np.random.Generator) else rng
        coefficients = self._free_coefficients(0, generators)
        for own in range(1, level + 1):
            coarse, coefficients = coefficients, self._free_coefficients(own, generators)
            aliased = _by_alias(coefficients)
            missing = -aliased.sum(_alias_axes(aliased), keepdims=True)
            missing += coarse.reshape(missing.shape)
            aliased += self._spectra[own][1] * missing
        values = _hartley(coefficients, [(cells << level) + 1 for cells in self._cells])
        return values if generators is rng else values[0]

    @cached_property
    def _halves(self) -> list[int]:
        return padded_halves(self.covariance, self._cells, self._steps, 2 ** (self.levels - 1))

    def _variances(self, level: int) -> Array:
        halves = [half << level for half in self._halves]
        values = eigenvalues(self.covariance, halves, [step / 2**level for step in self._steps])
        mirrored = np.ix_(*(half - np.abs(np.arange(-half, half)) for half in halves))
        return np.maximum(values, 0)[mirrored] / math.prod(2 * half for half in halves)

    def _free_coefficients(self, level: int, generators: Sequence[np.random.Generator]) -> Array:
        deviations = self._spectra[level][0]
        noise = np.empty((len(generators), *deviations.shape))
        for row, generator in zip(noise, generators, strict=True):
            generator.standard_normal(out=row)
        noise *= deviations
        return noise


def _by_alias(coefficients: Array) -> Array:
    """A view in which each axis but the first is split: which alias, and of which frequency."""
    count, *lengths = coefficients.shape
    return coefficients.reshape(count, *(part for n in lengths for part in (2, n // 2)))


def _alias_axes(aliased: Array) -> tuple[int, ...]:
    return tuple(range(1, aliased.ndim, 2))


def _hartley(coefficients: Array, nodes: Sequence[int]) -> Array:
    """The sum of cos + sin waves with these real coefficients, at the torus's first `nodes`."""
    values = fft.rfft(coefficients)[..., : nodes[-1]]
    for axis, count in enumerate(nodes[:-1], 1):
        values = fft.fft(values, axis=axis, overwrite_x=True)[(*[slice(None)] * axis, slice(count))]
    return values.real - values.imag
