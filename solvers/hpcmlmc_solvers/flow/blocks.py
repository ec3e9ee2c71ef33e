"""Meshes made of structured blocks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.mesh import Mesh
from hpcmlmc_solvers.flow.joining import Periodic, joined


@dataclass(frozen=True, eq=False)
class Block:
    """The rectangles between the grid lines `x` and `y`, bent by `mapping(x, y) -> (x, y)`.

    A side with a name is a boundary. Any other side must meet a block, element for element.
    """

    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    west: str | None = None
    east: str | None = None
    south: str | None = None
    north: str | None = None
    mapping: Callable[[Array, Array], tuple[Array, Array]] | None = None


def block_mesh(blocks: Sequence[Block], *, degree: int = 1, periodic: Periodic = ()) -> Mesh:
    """Join the blocks. Polynomials of `degree` follow their mappings."""
    if not blocks or not 1 <= degree <= 8:
        raise ValueError("a mesh needs at least one block, and a degree from 1 to 8")
    nodes: list[Array] = []
    named = defaultdict(list)
    for number, block in enumerate(blocks):
        x, y = (_nodes(getattr(block, axis), degree, f"block {number}: {axis}") for axis in "xy")
        elements = sum(map(len, nodes)) + np.arange(len(y) * len(x)).reshape(len(y), len(x))
        rims = elements[:, 0], elements[:, -1], elements[0], elements[-1]
        for side, name in enumerate([block.west, block.east, block.south, block.north]):
            if name is not None:
                named[name].append(4 * rims[side] + side)
        x, y = map(np.array, np.broadcast_arrays(x[None, :, None, :], y[:, None, :, None]))
        points = np.stack(block.mapping(x, y) if block.mapping else (x, y), axis=-1)
        nodes.append(points.reshape(-1, degree + 1, degree + 1, 2))
    parts = np.repeat(np.arange(len(nodes)), list(map(len, nodes)))
    sides = {name: np.concatenate(lists) for name, lists in named.items()}
    return joined(np.concatenate(nodes), parts, sides, periodic)


def _nodes(lines: ArrayLike, degree: int, what: str) -> Array:
    lines = np.asarray(lines, float)
    if lines.ndim != 1 or len(lines) < 2 or not np.all(np.diff(lines) > 0):
        raise ValueError(f"{what} must be two or more increasing numbers")
    return np.linspace(lines[:-1], lines[1:], degree + 1, axis=1)
