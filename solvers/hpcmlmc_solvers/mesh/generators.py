"""Meshes of simple shapes."""

from collections.abc import Sequence

import numpy as np

from hpcmlmc_solvers.mesh.lagrange import HIGHEST_ORDER, lattice
from hpcmlmc_solvers.mesh.simplices import Mesh


def interval(start: float, end: float, cells: int, regions: int = 1) -> Mesh:
    """Equal cells between the boundaries "left" and "right", in equal regions "0", "1", ..."""
    if not start < end or regions < 1 or cells < 1 or cells % regions:
        raise ValueError(
            f"an interval needs start < end and a multiple of {regions} cells, "
            f"not ({start}, {end}) and {cells}"
        )
    index = np.arange(cells)
    return Mesh(
        np.linspace(start, end, cells + 1)[:, None],
        np.column_stack([index, index + 1]),
        {str(number): part for number, part in enumerate(np.split(index, regions))},
        {"left": [0], "right": [cells]},
    )


def rectangle(
    x: tuple[float, float], y: tuple[float, float], cells: tuple[int, int], staggered: bool = False
) -> Mesh:
    """A grid of `cells` rectangles, each cut in two along alternating diagonals.

    The boundaries are "left", "right", "bottom" and "top". `staggered` shifts the rows against
    each other, which makes the triangles nearly equilateral and so more accurate.
    """
    if not (x[0] < x[1] and y[0] < y[1]) or min(cells) < 1:
        raise ValueError(f"a rectangle needs increasing limits and cells, not {x}, {y}, {cells}")
    axes = np.linspace(*x, cells[0] + 1), np.linspace(*y, cells[1] + 1)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    index = np.arange(points.size // 2).reshape(points.shape[:2])
    quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
    column, row = np.indices(cells)
    odd = (row if staggered else row + column) % 2 == 1
    if staggered:
        points[1:-1, :, 0] += (x[1] - x[0]) / cells[0] / 4 * (-1) ** np.arange(cells[1] + 1)
    quads[odd] = np.roll(quads[odd], 1, axis=-1)
    sides = {"left": index[0], "right": index[-1], "bottom": index[:, 0], "top": index[:, -1]}
    return Mesh(
        points.reshape(-1, 2),
        quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3),
        boundaries={name: np.column_stack([side[:-1], side[1:]]) for name, side in sides.items()},
    )


def annulus(radii: Sequence[float], sectors: int, order: int = 4) -> Mesh:
    """Rings "0", "1", ... between circles about the origin, each of 2 `sectors` curved triangles.

    The boundaries are "inner" and "outer". `order` is the degree of the cells' shape.
    """
    if len(radii) < 2 or not (np.diff([0, *radii]) > 0).all():
        raise ValueError(f"an annulus needs two or more positive, increasing radii, not {radii}")
    if sectors < 3 or not 1 <= order <= HIGHEST_ORDER:
        raise ValueError(
            f"an annulus needs 3 or more sectors and an order from 1 to {HIGHEST_ORDER}, "
            f"not {sectors} and {order}"
        )
    # A corner must lie beyond the chord that it faces.
    if sectors <= (limit := np.pi / np.arccos(np.max(np.divide(radii[:-1], radii[1:])))):
        raise ValueError(f"the thinnest ring needs {int(limit) + 1} sectors or more, not {sectors}")
    # A place is (circle, half sectors). Circles are staggered, so the triangles are isosceles.
    circle, sector = np.indices((len(radii) - 1, sectors))
    origins = np.stack([circle, 2 * sector + circle % 2], axis=-1)[:, :, None, None]
    corners = (origins + np.array([[(0, 0), (0, 2), (1, 1)], [(0, 2), (1, 1), (1, 3)]])).reshape(
        -1, 3, 2
    )
    period = 2 * sectors * order
    places = lattice(order) @ corners
    keys, cells = np.unique(places[..., 0] * period + places[..., 1] % period, return_inverse=True)
    cells = cells.reshape(len(corners), -1)
    outward, around = np.divmod(keys, period)
    radius = np.interp(outward / order, np.arange(len(radii)), radii)
    angle = 2 * np.pi * around / period
    rings = np.arange(len(cells)).reshape(len(radii) - 1, -1)
    return Mesh(
        radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]),
        cells,
        {str(number): ring for number, ring in enumerate(rings)},
        {"inner": cells[rings[0, ::2], :2], "outer": cells[rings[-1, 1::2], 1:3]},
    )
