"""The smooth Navier-Stokes benchmark of Beck et al., "hp-Multilevel Monte Carlo methods", 4.1."""

import math
from collections.abc import Mapping
from itertools import pairwise
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from hpcmlmc import Model
from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.field import SquareField
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.mesh import periodic_square
from hpcmlmc_solvers.dg.runge_kutta import STAGES, stability_limits

if TYPE_CHECKING:
    from hpcmlmc_solvers.dg.solver import Solver

HIERARCHIES = {
    "hp": [(16, 3), (64, 4), (256, 5), (1024, 6)],
    "h": [(16, 5), (64, 5), (256, 5), (1024, 5)],
    "p": [(256, 3), (256, 4), (256, 5), (256, 6)],
}
KAPPA, PRANDTL, END_TIME = 1.4, 0.72, 1.0


class Smooth(Model):
    """The momentum ρu at t = 1 of a wave that crosses the periodic square (-1, 1)².

    A source term makes ρ = ρu = ρv = 2 + A sin(k (x + y - f t)), E = ρ² the exact solution, for
    the inputs `amplitude` A and `frequency` f. `resolutions`, a list of (elements, degree),
    replaces the levels of `hierarchy`. A sample that blows up is NaN.
    """

    batched = True
    field: SquareField
    inputs = MappingProxyType(
        {
            "amplitude": {"distribution": "uniform", "low": 0.1, "high": 0.9},
            "frequency": {"distribution": "normal", "mean": 1.0, "std": 0.05},
        }
    )

    def __init__(
        self,
        hierarchy: Literal["hp", "h", "p"] = "hp",
        wavenumber: float = 2 * math.pi,
        viscosity: float = 1e-3,
        cfl: float = 0.9,
        resolutions: list[tuple[int, int]] | None = None,
    ) -> None:
        if hierarchy not in HIERARCHIES:
            raise ValueError(f"hierarchy must be 'hp', 'h' or 'p', not {hierarchy!r}")
        if not 0 <= viscosity < math.inf:
            raise ValueError(f"viscosity must be a finite number, zero or more, not {viscosity}")
        if not 0 < cfl <= 1:
            raise ValueError(f"cfl must be above 0 and at most 1, not {cfl}")
        self._wavenumber, self._viscosity, self._cfl = _periodic(wavenumber), viscosity, cfl
        self._resolutions = _nested(HIERARCHIES[hierarchy] if resolutions is None else resolutions)
        self._solvers: dict[int, Solver] = {}
        self.levels, self.field = len(self._resolutions), SquareField(self._resolutions)

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        for name, (low, _) in ranges.items():
            if name not in self.inputs:
                raise ValueError(f"the inputs are amplitude and frequency; {name!r} is not used")
            if np.ndim(low):
                raise ValueError(f"{name} must be one number")

    def cost(self, level: int) -> float:
        """Millions of node updates, for a typical sample: sound speed 0.9 and density 1.5."""
        cells, degree = self._resolutions[level]
        advective, viscous = stability_limits(degree)
        diffusivity = self._viscosity * KAPPA / PRANDTL / 1.5
        rate = 2 * (1 + 0.9) * cells / advective + 2 * diffusivity * cells**2 / viscous
        return 1e-6 * (cells * (degree + 1)) ** 2 * STAGES * math.ceil(END_TIME * rate / self._cfl)

    def prepare(self, level: int) -> None:
        self.solver(level)

    def solver(self, level: int) -> "Solver":
        """The compiled solver of `level`; it holds the last sample's solution."""
        if level not in self._solvers:
            from hpcmlmc_solvers.dg.solver import Solver
            from hpcmlmc_solvers.dg.travelling_wave import travelling_wave

            cells, degree = self._resolutions[level]
            gas, source = Gas(KAPPA, self._viscosity, PRANDTL), travelling_wave(self._wavenumber)
            solver = Solver(periodic_square(cells), degree, gas, source, self._cfl)
            self._start(solver, 0.0, 0.0)
            solver.advance(0.0)
            self._solvers[level] = solver
        return self._solvers[level]

    def evaluate(self, level: int, x: Mapping[str, Array]) -> Array:
        solver, (cells, degree) = self.solver(level), self._resolutions[level]
        result = np.full((len(x["amplitude"]), (cells * (2 * degree + 1)) ** 2), np.nan)
        for row, amplitude, frequency in zip(result, x["amplitude"], x["frequency"], strict=True):
            with np.errstate(all="ignore"):
                self._start(solver, amplitude, frequency)
            if solver.advance(END_TIME):
                row[:] = self.field.from_nodes(solver.state()[..., 1], level)
        return result

    def _start(self, solver: "Solver", amplitude: float, frequency: float) -> None:
        x, y = solver.points[..., :1], solver.points[..., 1:]
        state = np.repeat(2 + amplitude * np.sin(self._wavenumber * (x + y)), 4, axis=-1)
        state[..., 3] **= 2
        solver.start(state, (amplitude, frequency, self._wavenumber))


def _periodic(wavenumber: float) -> float:
    """The multiple of π that `wavenumber` stands for."""
    waves = round(wavenumber / math.pi) if math.isfinite(wavenumber) else 0
    if waves < 1 or not math.isclose(wavenumber, waves * math.pi, rel_tol=1e-3):
        raise ValueError(
            "wavenumber must be a positive multiple of π, such as 6.2832 or 12.5664, "
            f"for the wave to be periodic; got {wavenumber}"
        )
    return waves * math.pi


def _nested(resolutions: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """(cells a side, degree) for each level, once it is clear that each refines the last."""
    if not resolutions:
        raise ValueError("resolutions must list at least one [elements, degree]")
    for elements, degree in resolutions:
        if elements < 1 or math.isqrt(elements) ** 2 != elements:
            raise ValueError(f"resolutions: {elements} elements is not a square number")
        if not 1 <= degree <= 8:
            raise ValueError(f"resolutions: the degree must be from 1 to 8, not {degree}")
    for coarse, fine in pairwise(map(list, resolutions)):
        if fine[0] % coarse[0] or fine[1] < coarse[1] or fine == coarse:
            raise ValueError(
                f"resolutions: {fine} does not refine {coarse}; a level must split the elements "
                "of the one before, raise its degree, or both"
            )
    return [(math.isqrt(elements), degree) for elements, degree in resolutions]
