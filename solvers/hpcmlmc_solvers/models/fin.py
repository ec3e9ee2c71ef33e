"""A heat sink whose fin is cooled unevenly.

Boyaval, Comput. Methods Appl. Mech. Engrg. 241 (2012), section 3. The dimensions and the random
field's parameters are this project's choice.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers import (
    HDGModel,
    Integral,
    KarhunenLoeve,
    Mesh,
    Neumann,
    Piecewise,
    Problem,
    Robin,
    graded,
    interval,
    rectangle,
)
from hpcmlmc_solvers.coefficients.base import Coefficient, Sites

_FOOT, _TIP, _HALF_WIDTH = 1.0, 5.0, 0.25
_CORRELATION_LENGTH = 0.5
_LARGEST_Y = 3**0.5


class Fin(HDGModel):
    """A spreader (-1, 1) × (0, 1) of the given `conductivity` carries a fin (-¼, ¼) × (1, 5) of
    conductivity 1. Unit flux enters the bottom, and leaves through the fin's long sides.

    The output is the temperature integrated over the bottom. By symmetry, the right half is solved.
    """

    inputs = MappingProxyType({"conductivity": 1.0, "biot": 0.5})

    def describe(self) -> Problem:
        return Problem(
            _right_half(),
            diffusion=Piecewise({"spreader": "conductivity", "fin": 1.0}),
            boundaries={"bottom": Neumann(1.0), "side": Robin(BiotNumber())},
            output=Integral(2.0, boundary="bottom"),
            stabilisation=4.0,
        )

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        super().validate(ranges)
        low, high = ranges["biot"]
        if low < 0 or (low == 0 and high < np.inf):
            raise ValueError(f"biot must be positive, but can be {float(low):g}")
        if np.abs(ranges["y"]).max() >= 2 * _LARGEST_Y:
            raise ValueError("y must stay between -2√3 and 2√3, or the Biot number can be negative")


class BiotNumber(Coefficient):
    """biot (1 + Σ_j y_j m_j(height)), with Karhunen-Loève modes m_j of a Gaussian kernel that are
    scaled to keep it above half its mean."""

    def __init__(self) -> None:
        self._line = interval(_FOOT, _TIP, 1)
        self._field = KarhunenLoeve(
            interval(_FOOT, _TIP, 16), mean=0.0, std=1.0, length=_CORRELATION_LENGTH, nodes=200
        )
        self.sizes, self.inputs = {"biot": 1, **self._field.sizes}, self._field.inputs
        reach = np.abs(self._unscaled(np.linspace(_FOOT, _TIP, 2001))).sum(axis=0).max()
        self._scale = 0.5 / (_LARGEST_Y * reach)

    def modes(self, heights: Array) -> Array:
        """The m_j, along a new first axis."""
        return self._scale * self._unscaled(heights)

    def terms(self, sites: Sites) -> Array:
        heights = sites.points[..., 1]
        return np.array([np.zeros_like(heights), np.ones_like(heights), *self.modes(heights)])

    def weights(self, x: Mapping[str, Array]) -> Array:
        mean = np.reshape(x["biot"], (-1, 1))
        return np.hstack([mean, mean * x["y"]])

    def _unscaled(self, heights: Array) -> Array:
        sites = Sites(self._line, np.zeros(1, int), heights.reshape(1, -1, 1))
        return self._field.terms(sites)[1:].reshape(-1, *heights.shape)


def _right_half() -> Mesh:
    """Finer towards the corner at the fin's foot, where the flux is singular."""
    whole = rectangle((0, 1), (0, _TIP), (4, 20))
    x, height = whole.points[whole.cells].mean(axis=1).T
    is_inside = (height < _FOOT) | (x < _HALF_WIDTH)
    used, cells = np.unique(whole.cells[is_inside], return_inverse=True)
    bare = Mesh(whole.points[used], cells.reshape(-1, 3))
    middles = bare.points[bare.facets].mean(axis=1)
    is_side = np.isclose(middles[:, 0], _HALF_WIDTH) & (middles[:, 1] > _FOOT)
    in_fin = height[is_inside] > _FOOT
    mesh = Mesh(
        bare.points,
        bare.cells,
        {"spreader": np.flatnonzero(~in_fin), "fin": np.flatnonzero(in_fin)},
        {"bottom": bare.facets[middles[:, 1] == 0], "side": bare.facets[is_side]},
    )
    return graded(mesh, lambda x: 1e-5 + 1.6 * np.linalg.norm(x - (_HALF_WIDTH, _FOOT), axis=1))
