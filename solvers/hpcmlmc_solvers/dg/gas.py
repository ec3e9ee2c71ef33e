"""The fluid's constants."""

from typing import NamedTuple


class Gas(NamedTuple):
    """A perfect gas of constant viscosity. Its temperature is p / ρ."""

    kappa: float
    """The ratio of specific heats."""
    viscosity: float
    prandtl: float
