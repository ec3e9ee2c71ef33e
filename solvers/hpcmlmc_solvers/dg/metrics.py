"""The metric terms at a node: (J ξ_x, J ξ_y, J η_x, J η_y, J, 1/J).

Kernels are compiled for one of two ways to store them. On rectangles two terms are None, the zero
that `Lanes` arithmetic leaves out, so the same physics compiles to fewer operations.
"""

from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.lanes import Values
from hpcmlmc_solvers.dg.mesh import Mesh
from hpcmlmc_solvers.dg.rows import load_constant


def metric_terms(mesh: Mesh, degree: int) -> tuple[Array, Any]:
    """The terms of each element, and the function `(rows, group, node)` that reads them back.

    `node` counts through all groups.
    """
    nodes = gauss_basis(degree).nodes
    metrics = mesh.metrics(nodes, nodes).reshape(len(mesh), -1, 2, 2)
    terms = np.dstack([metrics.reshape(len(mesh), -1, 4), 1 / np.linalg.det(metrics)])
    rectangles = metrics[:, :1] * np.eye(2)
    # The terms are differences of coordinates, and carry their rounding errors.
    if np.abs(metrics - rectangles).max() <= 1e-14 * np.abs(mesh.shapes).max():
        return terms[:, 0, [0, 3, 4]], _on_rectangles
    return terms, _on_any_elements


@inlined
def _on_rectangles(rows: Array, group: int, node: int) -> Values:
    xi_x, eta_y, over_jacobian = load_constant(rows, 3 * group, 3, 1)
    return xi_x, None, None, eta_y, xi_x * eta_y, over_jacobian


@inlined
def _on_any_elements(rows: Array, group: int, node: int) -> Values:
    xi_x, xi_y, eta_x, eta_y, over_jacobian = load_constant(rows, 5 * node, 5, 1)
    return xi_x, xi_y, eta_x, eta_y, xi_x * eta_y - xi_y * eta_x, over_jacobian
