"""What a reduced basis needs from the discretisation that it imitates."""

from typing import NamedTuple, Protocol

from scipy import sparse

from hpcmlmc.arrays import Array


class Term(NamedTuple):
    """The share of one θ_q in A u = b and s = Re(l·u + d). A is symmetric, though maybe complex.

    For s = Σ |l·u + d|², `output` and `offset` have a row for each part.
    """

    matrix: sparse.csr_array
    load: Array
    output: Array
    offset: Array


class Truth(Protocol):
    """A linear problem whose data are all linear in the parameters θ."""

    def term(self, index: int) -> Term:
        """The factor of θ[index]."""

    def snapshots(self, theta: Array) -> tuple[Array, Array]:
        """The primal solution A⁻¹b and the dual solution A⁻¹l, where l is ds/du."""

    def factor(self, theta: Array) -> None:
        """Choose the A of later calls to `solve`."""

    def solve(self, load: Array) -> Array:
        """A⁻¹ `load`"""

    def ratios(self, reference: Array) -> Array | None:
        """A table R with Re v*A(θ)v ≥ min(R θ) v*Xv and R `reference` = 1, where X is the coercive
        inner product; None if the problem is not coercive at `reference`."""

    def inner_product(self, reference: Array, coercive: bool) -> sparse.csr_array:
        """A real, positive definite X; if `coercive`, the real part of A at `reference`."""
