"""Lower bounds on the stability constant: proved if the problem is coercive, else estimated."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.rb.truth import Truth

_BOXES = 256
_POWER_STEPS = 6


@dataclass(frozen=True)
class Boxes:
    """Boxes that hold all rows of a truth's `ratios`, so that no mesh is needed to bound them.

    For a piecewise constant coefficient each box is one point, and this is the min-θ bound.
    """

    reference: Array
    centres: Array
    radii: Array

    @classmethod
    def around(cls, ratios: Array, training: Array, reference: Array) -> "Boxes":
        """Keep halving the box that loses the most on typical parameters."""
        spread = np.abs(training - reference).mean(axis=0)

        def entry(rows: Array) -> tuple[float, int, Array]:
            return -float(np.ptp(ratios[rows], axis=0) @ spread), int(rows[0]), rows

        heap = [entry(np.arange(len(ratios)))]
        while len(heap) < _BOXES + len(reference) and heap[0][0] < -1e-12:
            rows = heapq.heappop(heap)[2]
            values = ratios[rows, np.argmax(np.ptp(ratios[rows], axis=0) * spread)]
            lower = values <= (values.min() + values.max()) / 2
            heapq.heappush(heap, entry(rows[lower]))
            heapq.heappush(heap, entry(rows[~lower]))
        low = np.array([ratios[rows].min(axis=0) for *_, rows in heap])
        high = np.array([ratios[rows].max(axis=0) for *_, rows in heap])
        return cls(reference, (low + high) / 2, (high - low) / 2)

    def coercivity(self, theta: Array) -> Array:
        """A lower bound on the coercivity constant for each row of `theta`; it may be negative."""
        change = theta - self.reference
        return 1 + (change @ self.centres.T - np.abs(change) @ self.radii.T).min(axis=1)


def least_ratio(ratios: Array, theta: Array) -> Array:
    """The bound that `Boxes` approaches, at a cost that grows with the mesh."""
    chunks = np.array_split(theta, 1 + len(theta) // 32)
    return np.concatenate([(chunk @ ratios.T).min(axis=1) for chunk in chunks])


def inf_sup(truth: Truth, inner_product: sparse.csr_array, theta: Array) -> float:
    """The least singular value of A(θ) in the norm of X, approached from above by power steps."""
    truth.factor(theta)
    vector = np.random.RandomState(0).standard_normal(inner_product.shape[0])
    image = inner_product @ vector
    for _ in range(2 * _POWER_STEPS):
        # A is symmetric, so conjugating between solves alternates A⁻¹ with its adjoint.
        vector = truth.solve(image / np.sqrt(np.vdot(vector, image).real)).conj()
        image = inner_product @ vector
    return float(np.vdot(vector, image).real ** -0.5)
