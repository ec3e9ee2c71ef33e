"""Small problems shared by the tests of HDG and of its reduced bases."""

import numpy as np

from hpcmlmc_solvers import HDGModel, Mesh, rectangle


def model_of(problem, inputs=None, **options):
    class Described(HDGModel):
        def describe(self):
            return problem

    Described.inputs = inputs or {}
    return Described(**{"levels": 1} | options)


def uniform(low, high, **size):
    return {"distribution": "uniform", "low": low, "high": high, **size}


def square(cells):
    """The unit square, with the regions "west" and "east"."""
    grid = rectangle((0, 1), (0, 1), (cells, cells))
    west = grid.points[grid.cells].mean(axis=1)[:, 0] < 0.5
    regions = {"west": np.flatnonzero(west), "east": np.flatnonzero(~west)}
    return Mesh(grid.points, grid.cells, regions, sides(grid))


def irregular_square(cells):
    """The unit square, with its inner points moved and all points numbered at random."""
    grid, rng = rectangle((0, 1), (0, 1), (cells, cells)), np.random.default_rng(0)
    inner = ((grid.points > 0) & (grid.points < 1)).all(axis=1, keepdims=True)
    points = grid.points + inner * rng.uniform(-0.2, 0.2, grid.points.shape) / cells
    names = rng.permutation(len(points))
    boundaries = {name: names[corners] for name, corners in sides(grid).items()}
    return Mesh(points[np.argsort(names)], names[grid.cells], boundaries=boundaries)


def sides(mesh):
    return {name: mesh.facets[facets] for name, facets in mesh.boundaries.items()}
