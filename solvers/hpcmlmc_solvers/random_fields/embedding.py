"""Embedding a grid's covariance matrix in a circulant one, which the FFT diagonalises.

C. R. Dietrich and G. N. Newsam, SIAM J. Sci. Comput. 18 (1997).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.random_fields.covariance import Covariance

MOST_POINTS = 2**26
"""In the stored part of an embedding: 0.5 GB."""
ROUNDING = 1e-10
"""Negative eigenvalues are set to zero if that changes no covariance by more than this part."""


def eigenvalues(covariance: Covariance, halves: Sequence[int], steps: Sequence[float]) -> Array:
    """For a torus of 2 `halves` points, at the frequencies 0 to `halves`; the rest mirror them."""
    axes = [step * np.arange(half + 1) for half, step in zip(halves, steps, strict=True)]
    lags = np.meshgrid(*axes, indexing="ij", sparse=True)
    row = np.broadcast_to(covariance(*lags), [len(axis) for axis in axes])
    if not np.isfinite(row).all():
        raise ValueError("the covariance is not finite")
    return fft.dctn(row, type=1)


def padded_halves(
    covariance: Covariance, cells: Sequence[int], steps: Sequence[float], refinement: int
) -> list[int]:
    """Half the cells, along each axis, of a torus that holds the grid and has no negative
    eigenvalue when it is refined `refinement` times. Its coarser grids then have none either."""
    halves, fine_steps = list(cells), [step / refinement for step in steps]
    while math.prod(refinement * half + 1 for half in halves) <= MOST_POINTS:
        values = eigenvalues(covariance, [refinement * half for half in halves], fine_steps)
        if -values[values < 0].sum() <= ROUNDING * values.sum():
            return halves
        halves = _grown(covariance, halves, steps)
    raise ValueError(
        f"no circulant embedding with up to {MOST_POINTS:,} stored points is non-negative; use "
        "fewer levels or cells, a shorter correlation length or a rougher covariance"
    )


def _grown(covariance: Covariance, halves: Sequence[int], steps: Sequence[float]) -> list[int]:
    """Longer along the axes on which the most correlation is cut off."""
    ends = np.diag(np.multiply(halves, steps))
    cut = np.abs(np.broadcast_to(covariance(*ends), len(halves)))
    return [
        fft.next_fast_len(math.ceil(1.25 * half), real=True) if own >= cut.max() / 10 else half
        for half, own in zip(halves, cut, strict=True)
    ]
