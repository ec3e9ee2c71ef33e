"""The DG solver as a user meets it: primitive variables, named boundaries and probes."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.mesh import Mesh, sides_of
from hpcmlmc_solvers.flow.conditions import Condition, Sponge, Value, primitives_at
from hpcmlmc_solvers.flow.probes import located
from hpcmlmc_solvers.flow.snapshots import write_snapshot


class FlowSolver:
    """The compressible Navier-Stokes equations on `mesh`, by polynomials of `degree`.

    Making one compiles its kernel or loads it, so a model does that in `prepare`. `cfl` is the time
    step as a fraction of the stability limit. With an MPI communicator `comm`, its ranks share the
    elements; all must make the same calls, and all get the whole answer.
    """

    def __init__(
        self, mesh: Mesh, degree: int, gas: Gas, *, cfl: float = 0.9, comm: Any = None
    ) -> None:
        from hpcmlmc_solvers.dg.solver import Solver
        from hpcmlmc_solvers.flow.sponge import SPONGE

        if not isinstance(mesh, Mesh):
            raise TypeError("the mesh must come from block_mesh or read_gmsh_quads")
        if degree not in range(1, 9):
            raise ValueError(f"the degree must be from 1 to 8, not {degree}")
        if not 0 < cfl <= 1:
            raise ValueError(f"cfl must be above 0 and at most 1, not {cfl}")
        if not (gas.kappa > 1 and gas.viscosity >= 0 and gas.prandtl > 0 and sum(gas) < math.inf):
            raise ValueError(f"a gas needs kappa > 1, viscosity ≥ 0 and prandtl > 0; got {gas}")
        # On maps of a higher degree than the solution's, a uniform flow would not stay uniform.
        self._mesh, self._degree, self._gas = mesh.limited_to(degree), degree, gas
        self._writes = comm is None or comm.rank == 0
        self._solver = Solver(self._mesh, degree, gas, SPONGE, cfl, comm)
        self._solver.advance(0.0)
        self._steps_before: int | None = None
        closed = np.concatenate([[-1], gauss_basis(degree).nodes, [1]])
        self._side_points = sides_of(self._mesh.points(closed, closed))[:, 1:-1]

    @property
    def time(self) -> float:
        return self._solver.time

    @property
    def steps(self) -> int:
        """The time steps since `start`."""
        return self._solver.steps - (self._steps_before or 0)

    def start(
        self,
        initial: Value,
        boundaries: Mapping[str, Condition] | None = None,
        sponge: Sponge | None = None,
    ) -> None:
        """Begin at time 0 from (ρ, u, v, p). Nothing of an earlier solve remains."""
        solver, boundaries, self._steps_before = self._solver, boundaries or {}, None
        if boundaries.keys() != self._mesh.boundaries.keys():
            raise ValueError(
                f"the mesh has the boundaries {sorted(self._mesh.boundaries)}, "
                f"but there are conditions for {sorted(boundaries)}"
            )
        given = np.empty((*self._side_points.shape[:2], 4))
        for name, sides in self._mesh.boundaries.items():
            with _about(f"the boundary {name!r}"):
                if not isinstance(boundaries[name], Condition):
                    raise ValueError("it must be an Inflow(), Outflow(), Wall() or SlipWall()")
                kind, given[sides] = boundaries[name].imposed(self._side_points[sides])
            solver.set_boundary(name, kind, given)
        with _about("the initial state"):
            primitives = primitives_at(initial, solver.points)
        with _about("the sponge"):
            rate, target = (sponge or Sponge(0, (1, 0, 0, 1))).imposed(solver.points)
        solver.set_fields(np.concatenate([rate[..., None], self._state(target)], -1), rate.max())
        solver.start(self._state(primitives))
        self._steps_before = solver.steps

    def advance(self, until: float) -> None:
        """Step to exactly the time `until`. A solution that blows up is a FloatingPointError."""
        self._require_start()
        if not self._solver.advance(until):
            self._steps_before = None
            raise FloatingPointError(
                f"the flow blew up between the times {self.time:g} and {until:g}; "
                "a finer mesh or a lower cfl may help"
            )

    def record(self, points: ArrayLike, times: ArrayLike) -> Array:
        """Advance through `times`, and give (times, points, (ρ, u, v, p)) at `points` (n, 2)."""
        probes, states = located(self._mesh, points, self._degree), []
        for time in np.ravel(times):
            self.advance(time)
            states.append(self._solver.interpolated(*probes))
        return self._primitives(np.reshape(states, (-1, len(probes[0]), 4)))

    def at(self, points: ArrayLike) -> Array:
        """(points, (ρ, u, v, p)) now."""
        return self.record(points, [self.time])[0]

    def write_vtu(self, file: str | Path) -> None:
        """Write the density, velocity, pressure and vorticity."""
        self._require_start()
        state = self._solver.state()
        if self._writes:
            write_snapshot(Path(file), self._mesh, self._primitives(state))

    def close(self) -> None:
        """Free what the ranks hold in common. A solver without `comm` needs no closing."""
        self._solver.close()

    def _require_start(self) -> None:
        if self._steps_before is None:
            raise ValueError("there is no flow: call start first")

    def _state(self, primitives: Array) -> Array:
        from hpcmlmc_solvers.dg.equations import state_of

        density, u, v, pressure = np.moveaxis(primitives, -1, 0)
        energy = pressure / ((self._gas.kappa - 1) * density)
        return np.stack(state_of.py_func(density, (u, v, energy)), axis=-1)

    def _primitives(self, state: Array) -> Array:
        from hpcmlmc_solvers.dg.equations import flow_of, pressure_of

        density, flow = state[..., 0], flow_of.py_func(np.moveaxis(state, -1, 0))
        return np.stack([density, *flow[:2], pressure_of.py_func(self._gas, density, flow)], -1)


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from error
