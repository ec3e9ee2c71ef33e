"""One mesh and degree, set up once and solved from any number of initial states."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg import layout
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.halo import lone_halo, shared_halo
from hpcmlmc_solvers.dg.lanes import WIDTH
from hpcmlmc_solvers.dg.layout import VARIABLES, pack, unpack
from hpcmlmc_solvers.dg.mesh import Mesh
from hpcmlmc_solvers.dg.metrics import metric_terms
from hpcmlmc_solvers.dg.partition import share_of
from hpcmlmc_solvers.dg.runge_kutta import DECAY_LIMIT, stability_limits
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

    `cfl` is the time step as a fraction of the linear stability limit. The ranks of `comm` each
    advance a share of the elements; all make the same calls, with arrays of the whole mesh.
    """

    def __init__(
        self, mesh: Mesh, degree: int, gas: Gas, source: Source, cfl: float = 0.9, comm: Any = None
    ) -> None:
        basis = gauss_basis(degree)
        self.points = mesh.points(basis.nodes, basis.nodes)
        self.time = 0.0
        self.steps = 0  # of all solves so far
        self._gas, self._ends, self._cfl = Gas(*map(float, gas)), basis.ends, cfl
        self._comm = comm if comm is not None and comm.size > 1 else None
        share = share_of(mesh, *((comm.rank, comm.size) if self._comm else (0, 1)))
        self._own = share.elements if self._comm else slice(None)
        self._local = np.full(len(mesh), -1)
        self._local[share.elements] = np.arange(len(share.elements))

        metrics, metrics_at = metric_terms(mesh, degree)
        places = layout.side_places(share, len(mesh), degree)
        normals = mesh.normals(basis.nodes).reshape(4 * len(mesh), -1, 2)
        self._elements = layout.element_arrays(metrics[self._own], degree, len(share.ghosts))
        self._faces = layout.face_arrays(share.faces, places, normals)
        self._runs = {
            name: layout.filled(sides[self._local[sides // 4] >= 0])
            for name, sides in mesh.boundaries.items()
        }
        runs = np.concatenate([np.zeros((0, WIDTH), int), *self._runs.values()])
        self._boundary = layout.boundary_arrays(runs, places, normals, mesh.depths(basis.nodes))
        self._halo, self._vectors = (
            shared_halo(share, places, degree, comm) if self._comm else (lone_halo(), [])
        )
        self._surroundings = (self._boundary, self._halo) if self._runs or self._comm else None

        self.set_fields(source.fields(self.points))
        self._limits = tuple(cfl * limit for limit in stability_limits(degree))
        self._advance = time_integrator(degree, metrics_at, source.at_instant, source.rate)
        self._parameters: tuple[float, ...] = ()

    def set_fields(self, fields: Array, decay: float = 0.0) -> None:
        """Replace the source's fields. `decay` is the highest rate at which it damps the state."""
        self._fields = pack(fields[self._own])
        self._least_rate = float(decay) / (self._cfl * DECAY_LIMIT)

    def set_boundary(self, name: str, kind: int, given: Array) -> None:
        """`given` is an array (all sides of the mesh, node, (ρ, u, v, p)): see `boundary.py`."""
        earlier = list(self._runs.values())[: list(self._runs).index(name)]
        values = given[self._runs[name]].swapaxes(1, 2).reshape(-1, WIDTH, VARIABLES)
        first = sum(map(len, earlier)) * given.shape[1]
        self._boundary.kinds[first : first + len(values)] = kind
        rows = self._boundary.given[VARIABLES * first : VARIABLES * (first + len(values))]
        layout.pack_entries(values, rows)

    def start(self, state: Array, parameters: Iterable[float] = ()) -> None:
        """Begin at time 0, with the source's `parameters`. Nothing of an earlier solve remains."""
        if state.shape != (expected := (*self.points.shape[:3], VARIABLES)):
            raise ValueError(f"the state has the shape {state.shape}, not {expected}")
        self.time, self._parameters = 0.0, tuple(map(float, parameters))
        elements, n, groups = self._elements, state.shape[1], len(self._elements.live)
        pack(state[self._own], elements.state)
        elements.register[:] = 0
        rows = elements.state.reshape(groups, n, n, -1)
        traces = elements.traces[: groups * 4 * n * VARIABLES].reshape(groups, 4, n, -1)
        traces[:, :2] = (self._ends @ rows).swapaxes(1, 2)
        traces[:, 2:] = (self._ends @ rows.swapaxes(1, 2)).swapaxes(1, 2)

    def advance(self, until: float) -> bool:
        """Step to exactly the time `until`. False means that the solution blew up on the way.

        The first call compiles the kernel or loads it, even if no time passes.
        """
        if not self.time <= until < math.inf:
            raise ValueError(f"cannot advance from the time {self.time} to {until}")
        if self._comm and not self._vectors:
            raise ValueError("the solver has been closed")
        arrays = self._elements, self._faces, self._surroundings, self._fields
        times = self._limits, self._least_rate, self.time, float(until)
        steps = self._advance(self._gas, *arrays, self._parameters, *times)
        if code := self._halo.error[0]:
            raise RuntimeError(f"PETSc could not exchange data between the ranks: error {code}")
        if steps >= 0:
            self.time, self.steps = float(until), self.steps + steps
        return bool(steps >= 0)

    def state(self) -> Array:
        values = np.zeros((*self.points.shape[:3], VARIABLES))
        own = unpack(self._elements.state, int(self._local.max()) + 1)
        values[self._own] = own.reshape(-1, *values.shape[1:])
        return self._summed(values)

    def interpolated(self, elements: Array, weights: Array) -> Array:
        """(points, variable): the nodes of a point's element, times `weights` (points, node)."""
        groups, local = len(self._elements.live), self._local[elements]
        rows = self._elements.state.reshape(groups, -1, VARIABLES, WIDTH)
        values = (weights[:, None] @ rows[local % groups, :, :, local // groups])[:, 0]
        values[local < 0] = 0
        return self._summed(values)

    def close(self) -> None:
        """Free what the ranks hold in common, while their communicator still exists."""
        while self._vectors:
            self._vectors.pop().destroy()

    def _summed(self, values: Array) -> Array:
        if self._comm:
            self._comm.Allreduce(values.copy(), values)
        return values
