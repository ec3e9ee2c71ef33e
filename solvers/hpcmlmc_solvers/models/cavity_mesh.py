"""The open cavity's domain and meshes. Lengths are in cavity depths."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.mesh import Mesh
from hpcmlmc_solvers.flow.blocks import Block, block_mesh

LENGTH, INLET, OUTLET, TOP = 2.0, -3.0, 9.0, 6.0
SPONGE_X, SPONGE_Y, SPONGE_RATE = 5.0, 3.0, 3.0
FEWEST_ELEMENTS, MOST_ELEMENTS = 50, 100_000


def cavity_mesh(elements: int) -> Mesh:
    """About so many rectangles, which grow away from the cavity's opening."""
    before, along, behind, below, above = grid_lines(elements)
    return block_mesh(
        [
            Block(along, above, north="top"),
            Block(before, above, west="inlet", south="wall", north="top"),
            Block(behind, above, east="outlet", south="wall", north="top"),
            Block(along, below, west="wall", east="wall", south="wall"),
        ]
    )


def grid_lines(elements: int) -> tuple[Array, Array, Array, Array, Array]:
    """Along x before, in and behind the cavity; along y below and above its opening.

    The result depends most on the rows beside the shear layer, so coarse meshes keep those thin.
    """
    fineness = elements / 1987
    before, along, below = (round(count * fineness**0.4) for count in (11, 21, 11))
    outside = elements - along * below
    above = round(outside / (before + along + 19 * fineness**0.5))
    behind = round(outside / above) - before - along
    width = LENGTH / along
    height = min(0.08 / fineness**0.15, 1 / below)
    return (
        -_growing(-INLET, before, width)[::-1],
        np.linspace(0, LENGTH, along + 1),
        LENGTH + _growing(OUTLET - LENGTH, behind, width),
        -_growing(1, below, height)[::-1],
        _growing(TOP, above, height),
    )


def sponge_rate(x: Array, y: Array) -> Array:
    """It rises from zero as a parabola, towards the top and towards the outlet."""
    depth = np.maximum((x - SPONGE_X) / (OUTLET - SPONGE_X), (y - SPONGE_Y) / (TOP - SPONGE_Y))
    return SPONGE_RATE * np.maximum(depth, 0) ** 2


def _growing(length: float, cells: int, first: float) -> Array:
    """Lines from 0 to `length`, whose gaps start at `first` and grow by a constant factor."""
    low, high = 0.0, (length / first) ** (1 / (cells - 1))
    for _ in range(60):
        factor = (low + high) / 2
        lines = np.cumsum([0, *(first * factor ** np.arange(cells))])
        low, high = (factor, high) if lines[-1] < length else (low, factor)
    return lines / lines[-1] * length
