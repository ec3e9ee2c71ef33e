"""The laminar boundary layer of a flat plate: f''' + f f'' / 2 = 0, with u = f'(η)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcmlmc.arrays import Array

EDGE = 12.0
"""Beyond this η = y √(U / (ν x)), the stream is free to rounding."""


@dataclass(frozen=True)
class BlasiusLayer:
    """A stream along x over the plate y = 0, at uniform density and pressure.

    Called with (x, y), it gives (ρ, u, v, p); below the plate the gas is at rest. The layer's
    `thickness`, to 99% of the `speed`, is that at x = 0, and the plate starts upstream of there.
    """

    thickness: float
    viscosity: float
    pressure: float
    density: float = 1.0
    speed: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < np.inf:
                raise ValueError(f"the boundary layer's {name} must be positive, not {value}")

    @property
    def leading_edge(self) -> float:
        """The x at which the plate starts."""
        return -((self.thickness / _profile()[1]) ** 2) * self.density * self.speed / self.viscosity

    def __call__(self, x: Array, y: Array) -> tuple[float, Array, Array, float]:
        run = np.asarray(x) - self.leading_edge
        if np.any(run <= 0):
            raise ValueError(
                f"a boundary layer of thickness {self.thickness:g} starts only at "
                f"x = {self.leading_edge:.3g}, and is wanted at x = {np.min(x):.3g}"
            )
        scale = np.sqrt(self.viscosity * run / (self.density * self.speed))
        eta = np.clip(y / scale, 0, EDGE)
        f, slope, _ = np.moveaxis(_profile()[0](eta), -1, 0)
        v = self.speed * scale / (2 * run) * (eta * slope - f)
        return self.density, self.speed * slope, v, self.pressure


@cache
def _profile() -> tuple[Callable[[Array], Array], float]:
    """(f, f', f'') as a function of η, and the η at which f' = 0.99.

    If g solves the equation, so does c g(c η): one integration finds the scale (Töpfer).
    """
    from scipy.integrate import solve_ivp
    from scipy.interpolate import CubicSpline

    def slopes(eta: float, g: Array) -> list[float]:
        return [g[1], g[2], -g[0] * g[2] / 2]

    eta = np.linspace(0, EDGE, 1201)
    g = solve_ivp(slopes, (0, EDGE), [0, 0, 1], "DOP853", eta, rtol=1e-11, atol=1e-13).y.T
    c = g[-1, 1] ** -0.5
    f = g * [c, c**2, c**3]
    edge = CubicSpline(eta / c, f[:, 1]).solve(0.99, extrapolate=False)[0]
    return CubicSpline(eta / c, f), float(edge)
