"""The open cavity of Beck et al., "hp-Multilevel Monte Carlo methods", 4.2."""

import math
from collections.abc import Mapping
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from hpcmlmc import Grid, Model
from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.runge_kutta import STAGES, stability_limits
from hpcmlmc_solvers.flow.blasius import BlasiusLayer
from hpcmlmc_solvers.flow.conditions import Inflow, Outflow, Sponge, Wall
from hpcmlmc_solvers.flow.solver import FlowSolver
from hpcmlmc_solvers.flow.spectrum import amplitude_spectrum
from hpcmlmc_solvers.models.cavity_mesh import (
    FEWEST_ELEMENTS,
    INLET,
    MOST_ELEMENTS,
    cavity_mesh,
    grid_lines,
    sponge_rate,
)

GAS = Gas(kappa=1.4, viscosity=1 / 1500, prandtl=0.72)
PROBE = (1.57, 0.0)
INTERVAL, SEGMENT = 0.1, 20.0  # between the probe's readings, and of one transform
FREQUENCIES = np.linspace(0, 1.5, 121)
RECORDS_PER_SNAPSHOT = 10


class Cavity(Model):
    """A laminar boundary layer of thickness `delta99` crosses a cavity, and sings.

    The stream has ρ = u = 1 and the given `pressure`. The `output` is the amplitude spectrum of the
    pressure at PROBE or the mean pressure field, over the last `window` before `end_time`. The "hp"
    levels pair `elements` with `degrees`; "h" keeps the last degree, and "p" the last mesh.
    """

    field: Grid
    inputs = MappingProxyType(
        {
            "pressure": {"distribution": "normal", "mean": 1.8, "std": 0.01},
            "delta99": {"distribution": "uniform", "low": 0.28, "high": 0.48},
        }
    )

    def __init__(
        self,
        hierarchy: Literal["hp", "h", "p"] = "hp",
        elements: tuple[int, ...] = (279, 423, 957, 1987),
        degrees: tuple[int, ...] = (4, 5, 6, 7),
        output: Literal["spectrum", "mean-pressure"] = "spectrum",
        end_time: float = 60.0,
        window: float = 30.0,
        cfl: float = 0.9,
        snapshots: Path | None = None,
    ) -> None:
        if output not in ("spectrum", "mean-pressure"):
            raise ValueError(f"output must be 'spectrum' or 'mean-pressure', not {output!r}")
        least = SEGMENT if output == "spectrum" else INTERVAL
        if not least <= window <= end_time < math.inf:
            raise ValueError(f"window must be from {least:g} to end_time, {end_time}; got {window}")
        if not 0 < cfl <= 1:
            raise ValueError(f"cfl must be above 0 and at most 1, not {cfl}")
        self.resolutions = _resolutions(hierarchy, elements, degrees)
        self.levels = len(self.resolutions)
        self._output, self._cfl, self._snapshots = output, cfl, snapshots
        self._times = INTERVAL * np.arange(round(end_time / INTERVAL) + 1)
        self._readings = round(window / INTERVAL) + 1
        self._solvers: dict[int, FlowSolver] = {}
        if output == "spectrum":
            weights = np.convolve(np.diff(FREQUENCIES), [0.5, 0.5])
            self.field = Grid(FREQUENCIES, weights, "frequency × cavity depth / stream speed")
        else:  # the meshes are not nested, so all are read at the points of one
            self.field = cavity_mesh(279).grid(3)

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        for name, (low, _) in ranges.items():
            if name not in self.inputs:
                raise ValueError(f"the inputs are pressure and delta99; {name!r} is not used")
            if np.ndim(low):
                raise ValueError(f"{name} must be one number")
        thinnest = (INLET / BlasiusLayer(1, GAS.viscosity, 1).leading_edge) ** 0.5
        for name, least in ("pressure", 0), ("delta99", thinnest):
            # A normal law has no lower end, though its samples may be far from the limit.
            if name in ranges and -math.inf < (low := ranges[name][0]) <= least:
                raise ValueError(f"{name} must stay above {least:.3g}; it reaches {low}")

    def cost(self, level: int) -> float:
        """Millions of node updates. The step is the smallest element's, at the pressure 1.8."""
        elements, degree = self.resolutions[level]
        _, along, _, _, above = grid_lines(elements)
        scales = 2 / np.array([along[1], above[1]])
        advective, viscous = stability_limits(degree)
        rate = (math.sqrt(GAS.kappa * 1.8) * scales.sum() + 0.5 * scales[0]) / advective
        rate += GAS.viscosity * GAS.kappa / GAS.prandtl * (scales @ scales) / viscous
        steps = self._times[-1] * (rate / self._cfl + 0.5 / INTERVAL)
        return float(1e-6 * elements * (degree + 1) ** 2 * STAGES * steps)

    def prepare(self, level: int) -> None:
        if level not in self._solvers:
            self._solvers[level] = self.solver(level)

    def solver(self, level: int, comm: Any = None) -> FlowSolver:
        elements, degree = self.resolutions[level]
        return FlowSolver(cavity_mesh(elements), degree, GAS, cfl=self._cfl, comm=comm)

    def evaluate(
        self,
        level: int,
        x: Mapping[str, float],
        comm: Any = None,
        campaign_directory: Path | None = None,
    ) -> Array:
        if self._snapshots and campaign_directory:
            raise ValueError("snapshots are for one solve: use them with `hpcmlmc eval`")
        if comm is None or comm.size == 1:
            self.prepare(level)
            return self._solve(self._solvers[level], x)
        # The next sample may have another group, and setting up takes far less than a solve.
        with closing(self.solver(level, comm)) as solver:
            return self._solve(solver, x)

    def _solve(self, solver: FlowSolver, x: Mapping[str, float]) -> Array:
        start_flow(solver, x["pressure"], x["delta99"])
        spectrum = self._output == "spectrum"
        points, records = [PROBE] if spectrum else self.field.points, []
        stride = RECORDS_PER_SNAPSHOT if self._snapshots else len(self._times)
        for times in np.split(self._times, range(1, len(self._times), stride)):
            records.append(solver.record(points, times)[..., 3])
            if self._snapshots:
                solver.write_vtu(self._snapshots / f"cavity-{math.ceil(solver.time - 1e-6):04}.vtu")
        pressures = np.concatenate(records)[-self._readings :]
        if spectrum:
            return amplitude_spectrum(pressures[:, 0], INTERVAL, SEGMENT, FREQUENCIES)
        return np.trapezoid(pressures, axis=0) / (len(pressures) - 1)


def start_flow(solver: FlowSolver, pressure: float, delta99: float) -> None:
    """The plate's boundary layer over a cavity at rest. The walls have the stream's temperature."""
    layer, outflow = BlasiusLayer(delta99, GAS.viscosity, pressure), Outflow(pressure)
    wall = Wall(temperature=pressure / layer.density)
    solver.start(
        layer,
        {"inlet": Inflow(layer), "wall": wall, "top": outflow, "outlet": outflow},
        Sponge(sponge_rate, layer),
    )


def _resolutions(
    hierarchy: str, elements: tuple[int, ...], degrees: tuple[int, ...]
) -> list[tuple[int, int]]:
    """(elements, degree) for each level."""
    for name, values, low, high in (
        ("elements", elements, FEWEST_ELEMENTS, MOST_ELEMENTS),
        ("degrees", degrees, 1, 8),
    ):
        if not values or not all(low <= value <= high for value in values):
            raise ValueError(f"{name} must list numbers from {low} to {high}; got {list(values)}")
    if hierarchy == "h":
        degrees = (degrees[-1],) * len(elements)
    elif hierarchy == "p":
        elements = (elements[-1],) * len(degrees)
    elif hierarchy != "hp":
        raise ValueError(f"hierarchy must be 'hp', 'h' or 'p', not {hierarchy!r}")
    if len(elements) != len(degrees):
        raise ValueError("elements and degrees must be equally many, for the hierarchy 'hp'")
    resolutions = list(zip(elements, degrees, strict=True))
    for coarse, fine in pairwise(resolutions):
        if fine[0] < coarse[0] or fine[1] < coarse[1] or fine == coarse:
            raise ValueError(
                f"elements and degrees: {fine} is not finer than {coarse}, the level before it"
            )
    return resolutions
