"""Meshes of simple shapes."""

import numpy as np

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
