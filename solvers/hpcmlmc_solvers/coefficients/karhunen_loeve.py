"""The Karhunen-Loève expansion of a covariance kernel."""

from collections.abc import Callable
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.coefficients.base import Coefficient, Function, Sites
from hpcmlmc_solvers.mesh.quadrature import gauss_rule
from hpcmlmc_solvers.mesh.simplices import Mesh

_KERNELS = {"gaussian": lambda r: np.exp(-(r**2)), "exponential": lambda r: np.exp(-r)}


class KarhunenLoeve(Coefficient):
    """`mean` + `std` Σ_j sqrt(λ_j) φ_j(x) y_j on the domain of `mesh`, with y the named `input`.

    (λ_j, φ_j) are the eigenpairs of the correlation `kernel`, a function of distance / `length`:
    exp(-r²), exp(-r), or one's own. The fewest are kept that hold the share `energy` of the
    variance. They are found once, by Nyström's method on about `nodes` points, so that every level
    of a hierarchy sees the same field. By default y is uniform, with unit variance.
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        mean: Function,
        std: float,
        length: float,
        kernel: Literal["gaussian", "exponential"] | Callable[[Array], Array] = "gaussian",
        energy: float = 0.95,
        input: str = "y",
        nodes: int = 600,
    ) -> None:
        if not (std > 0 and length > 0 and 0 < energy < 1 and nodes > 0):
            raise ValueError(
                "a Karhunen-Loève expansion needs std, length and nodes > 0 and 0 < energy < 1"
            )
        if not callable(kernel) and kernel not in _KERNELS:
            raise ValueError(f"the kernel {kernel!r} is none of {', '.join(_KERNELS)}")
        self._kernel = kernel if callable(kernel) else _KERNELS[kernel]
        self._mean, self._length = mean, length
        self._nodes, weights = _lumped_rule(mesh, nodes)
        roots = np.sqrt(weights)
        values, vectors = np.linalg.eigh(roots[:, None] * self._correlation(self._nodes) * roots)
        if values[0] < -1e-8 * values[-1]:
            raise ValueError("the kernel is not positive semi-definite, so it is no covariance")
        self.eigenvalues, vectors = _truncated(values[::-1], vectors[:, ::-1], energy)
        if 3 * len(self.eigenvalues) > len(weights):
            raise ValueError(
                f"{energy} of the energy takes {len(self.eigenvalues)} modes or more, too many for "
                f"{len(weights)} nodes: lower energy, or raise length or nodes"
            )
        self._extension = std * roots[:, None] * vectors / np.sqrt(self.eigenvalues)
        self.sizes = {input: len(self.eigenvalues)}
        uniform = {"distribution": "uniform", "low": -(3**0.5), "high": 3**0.5, "size": self.size}
        self.inputs = {input: uniform}

    def terms(self, sites: Sites) -> Array:
        points = sites.points.reshape(-1, sites.mesh.dimension)
        chunks = np.array_split(points, 1 + len(points) // 256)
        modes = np.vstack([self._correlation(chunk) @ self._extension for chunk in chunks])
        mean = sites.values(self._mean)
        return np.concatenate([mean[None], modes.T.reshape(self.size, *mean.shape)])

    def _correlation(self, points: Array) -> Array:
        return self._kernel(cdist(points / self._length, self._nodes / self._length))


def _lumped_rule(mesh: Mesh, nodes: int) -> tuple[Array, Array]:
    """A fine quadrature rule of the domain, lumped into the centroids of equal boxes."""
    dimension = mesh.dimension
    width = (mesh.volumes.sum() / nodes) ** (1 / dimension)
    reference, weights = gauss_rule(
        dimension, int(4 * mesh.volumes.max() ** (1 / dimension) / width) + 1
    )
    points = mesh.mapped(reference).reshape(-1, dimension)
    weights = (mesh.stretch(reference) * weights).ravel()
    # The odd shift keeps points of a regular mesh off the boxes' edges, where rounding would rule.
    boxes = np.floor((points - mesh.points.min(axis=0)) / width + 1e-4 * np.pi).astype(int)
    box = np.unique(
        np.ravel_multi_index(tuple(boxes.T), boxes.max(axis=0) + 1), return_inverse=True
    )[1]
    mass = np.bincount(box, weights)
    return np.column_stack([np.bincount(box, weights * axis) / mass for axis in points.T]), mass


def _truncated(values: Array, vectors: Array, energy: float) -> tuple[Array, Array]:
    """The leading eigenpairs, in a form that is the same on every machine.

    LAPACK leaves signs open, and the basis of a repeated eigenvalue. Both are fixed here against
    set probes, and a repeated eigenvalue is kept whole.
    """
    needed = np.searchsorted(np.cumsum(values), energy * values.sum()) + 1
    starts = np.flatnonzero(values[1:] < (1 - 1e-6) * values[:-1]) + 1
    count = int(min(starts[starts >= needed], default=len(values)))
    probes = np.sin(np.outer(np.arange(len(vectors)) ** 2, np.arange(1, count + 1)))
    blocks = []
    for start, end in pairwise([0, *starts[starts < count], count]):
        turn, triangle = np.linalg.qr(vectors[:, start:end].T @ probes[:, start:end])
        blocks.append(vectors[:, start:end] @ turn * np.sign(np.diag(triangle)))
    return values[:count], np.hstack(blocks)
