"""The description of a boundary value problem with random data, and of its output."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.coefficients.base import Coefficient, Function, as_coefficient
from hpcmlmc_solvers.mesh.simplices import Mesh

Datum = Coefficient | Function | str
"""A coefficient, a number, a function of points (n, dimension), or the name of an input."""


@dataclass(frozen=True)
class Dirichlet:
    """u = `value`"""

    value: Function = 0.0


@dataclass(frozen=True)
class Neumann:
    """κ ∂u/∂n = `value`"""

    value: Datum = 0.0


@dataclass(frozen=True)
class Robin:
    """κ ∂u/∂n + `coefficient` u = `value`"""

    coefficient: Datum
    value: Datum = 0.0


@dataclass(frozen=True)
class Integral:
    """The real part of ∫ `weight` u, over the domain or over one named region or boundary."""

    weight: Function = 1.0
    region: str | None = None
    boundary: str | None = None


@dataclass(frozen=True)
class Flux:
    """The real part of ∫ κ ∂u/∂n over a Dirichlet boundary, with n pointing outward."""

    boundary: str


@dataclass(frozen=True)
class SumOfSquares:
    """Σ |part - target|², where the `parts` keep their imaginary parts."""

    parts: Sequence[Integral | Flux]
    targets: ArrayLike = 0.0


@dataclass(frozen=True)
class Problem:
    """-div(`diffusion` grad u) + `reaction` u = `source`. All data but the first may be complex.

    No flux passes the parts of the boundary that `boundaries` leaves out. `stabilisation` is the
    method's τ, an inverse length: by default that of the domain or, if larger, the wave number.
    """

    mesh: Mesh
    diffusion: Datum = 1.0
    reaction: Datum = 0.0
    source: Datum = 0.0
    boundaries: Mapping[str, Dirichlet | Neumann | Robin] = field(default_factory=dict)
    output: Integral | Flux | SumOfSquares = Integral()
    stabilisation: float | None = None

    @cached_property
    def coefficients(self) -> dict[tuple[str, str | None], Coefficient]:
        """All data that may be random, by role and by the boundary on which each applies."""
        data: dict[tuple[str, str | None], Datum] = {
            (role, None): getattr(self, role) for role in ("diffusion", "reaction", "source")
        }
        for name, condition in self.boundaries.items():
            if isinstance(condition, Robin):
                data["coefficient", name] = condition.coefficient
            if isinstance(condition, Neumann | Robin):
                data["value", name] = condition.value
        return {key: as_coefficient(datum) for key, datum in data.items()}

    @cached_property
    def _random(self) -> list[Coefficient]:
        return list(dict.fromkeys(c for c in self.coefficients.values() if c.size))

    @property
    def term_count(self) -> int:
        """The length of θ."""
        return 1 + sum(coefficient.size for coefficient in self._random)

    def parameters(self, x: Mapping[str, Array]) -> Array:
        """θ (samples, terms), in which the discrete problem is linear: 1, then all weights."""
        count = max((len(values) for values in x.values()), default=1)
        return np.hstack([np.ones((count, 1)), *(c.weights(x) for c in self._random)])

    def pulled_back(
        self, derivatives: Array, x: Mapping[str, Array], names: Sequence[str]
    ) -> dict[str, Array]:
        """Turn derivatives by θ (samples, terms) into those by the named inputs."""
        gradient = {name: np.zeros((len(derivatives), *np.shape(x[name])[1:])) for name in names}
        for coefficient in self._random:
            own = derivatives[:, self.positions(coefficient)[1:]]
            for name in gradient.keys() & coefficient.sizes:
                gradient[name] += coefficient.pulled_back(own, x, name)
        return gradient

    def positions(self, coefficient: Coefficient) -> Array:
        """Where in θ the factors of a coefficient's terms stand."""
        before = self._random[: self._random.index(coefficient)] if coefficient.size else []
        return np.r_[0, 1 + sum(other.size for other in before) + np.arange(coefficient.size)]
