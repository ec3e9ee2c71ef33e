"""One mesh and degree, set up once and solved from any number of initial states."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.equations import Gas
from hpcmlmc_solvers.dg.layout import VARIABLES, element_arrays, face_arrays, pack, unpack
from hpcmlmc_solvers.dg.mesh import Mesh
from hpcmlmc_solvers.dg.metrics import metric_terms
from hpcmlmc_solvers.dg.runge_kutta import stability_limits
from hpcmlmc_solvers.dg.stepping import time_integrator


class Source(NamedTuple):
    """A source term, split by how often its parts are worked out."""

    fields: Callable[[Array], Array]
    """Once, in NumPy: m numbers for each node (..., m), from the nodes' coordinates (..., 2)."""

    at_instant: Any
    """Once a stage, `inlined`: `(gas, parameters, time)` gives an `instant` of any type."""

    rate: Any
    """At each node, `inlined`: `(instant, fields, node, state)` gives the term's four values.
    The node's fields are the m rows from row m * node."""


class Solver:
    """The DG solution on a mesh. A state is an array (elements, η, ξ, (ρ, ρu, ρv, E)) at `points`.

    `cfl` is the time step as a fraction of the linear stability limit.
    """

    def __init__(self, mesh: Mesh, degree: int, gas: Gas, source: Source, cfl: float = 0.9) -> None:
        basis = gauss_basis(degree)
        self.points = mesh.points(basis.nodes, basis.nodes)
        self.time = 0.0
        self.steps = 0  # of all solves so far
        self._gas, self._ends = Gas(*map(float, gas)), basis.ends
        metrics, metrics_at = metric_terms(mesh, degree)
        self._elements, self._faces = element_arrays(metrics, degree), face_arrays(mesh, degree)
        self._fields = pack(source.fields(self.points))
        self._limits = tuple(cfl * limit for limit in stability_limits(degree))
        self._advance = time_integrator(degree, metrics_at, source.at_instant, source.rate)
        self._parameters: tuple[float, ...] = ()

    def start(self, state: Array, parameters: Iterable[float] = ()) -> None:
        """Begin at time 0, with the source's `parameters`. Nothing of an earlier solve remains."""
        if state.shape != (expected := (*self.points.shape[:3], VARIABLES)):
            raise ValueError(f"the state has the shape {state.shape}, not {expected}")
        self.time, self._parameters = 0.0, tuple(map(float, parameters))
        elements, n = self._elements, state.shape[1]
        pack(state, elements.state)
        elements.register[:] = 0
        rows = elements.state.reshape(len(elements.live), n, n, -1)
        traces = elements.traces.reshape(len(elements.live), 4, n, -1)
        traces[:, :2] = (self._ends @ rows).swapaxes(1, 2)
        traces[:, 2:] = (self._ends @ rows.swapaxes(1, 2)).swapaxes(1, 2)

    def advance(self, until: float) -> bool:
        """Step to exactly the time `until`. False means that the solution blew up on the way.

        The first call compiles the kernel or loads it, even if no time passes.
        """
        if not self.time <= until < math.inf:
            raise ValueError(f"cannot advance from the time {self.time} to {until}")
        arrays = self._elements, self._faces, self._fields
        times = self.time, float(until)
        steps = self._advance(self._gas, *arrays, self._parameters, self._limits, *times)
        if steps >= 0:
            self.time, self.steps = float(until), self.steps + steps
        return bool(steps >= 0)

    def state(self) -> Array:
        values = unpack(self._elements.state, len(self.points))
        return values.reshape(*self.points.shape[:3], VARIABLES).copy()
