"""A solution as a VTU file, for ParaView."""

from pathlib import Path

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.mesh import Mesh


def write_snapshot(file: Path, mesh: Mesh, primitives: Array) -> None:
    """An element of degree p is drawn as (p + 1)² cells, and the jumps between elements show."""
    import meshio

    n = primitives.shape[1]
    basis, even = gauss_basis(n - 1), np.linspace(-1, 1, n + 1)

    def resampled(along_xi: int, along_eta: int) -> Array:
        matrices = basis.values(even, along_eta), basis.values(even, along_xi)
        return np.einsum("jb,ia,ebav->ejiv", *matrices, primitives, optimize=True)

    values, metrics = resampled(0, 0).reshape(-1, 4), mesh.metrics(even, even)
    gradient = np.stack([resampled(1, 0), resampled(0, 1)], axis=-1) @ metrics
    vorticity = (gradient[..., 2, 0] - gradient[..., 1, 1]) / np.linalg.det(metrics)
    data = {
        "density": values[:, 0],
        "velocity": _in_space(values[:, 1:3]),
        "pressure": values[:, 3],
        "vorticity": vorticity.ravel(),
    }
    first = np.arange(len(values)).reshape(-1, n + 1, n + 1)[:, :-1, :-1].reshape(-1, 1)
    cells = [("quad", first + np.array([0, 1, n + 2, n + 1]))]
    points = _in_space(mesh.points(even, even).reshape(-1, 2))
    file.parent.mkdir(parents=True, exist_ok=True)
    meshio.vtu.write(file, meshio.Mesh(points, cells, data))


def _in_space(vectors: Array) -> Array:
    return np.pad(vectors, [(0, 0), (0, 1)])
