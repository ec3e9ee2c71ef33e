"""The levels of an HDG model."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from typing import Literal

from hpcmlmc_solvers.mesh.refinement import refined
from hpcmlmc_solvers.mesh.simplices import Mesh

Hierarchy = Literal["h", "p", "hp"]

_HIGHEST_DEGREE = 10


@dataclass(frozen=True)
class Level:
    """A mesh is refined only when it is needed: never on the login node, unless it is small."""

    base: Mesh
    refinements: int
    degree: int

    @property
    def cell_count(self) -> int:
        return len(self.base.cells) * 2 ** (self.base.dimension * self.refinements)

    def mesh(self) -> Mesh:
        mesh = self.base
        for _ in range(self.refinements):
            mesh = refined(mesh)
        return mesh

    def cost(self) -> float:
        """Roughly the seconds of one solve: the calls, the cells, and the sparse factors."""
        dimension, cells = self.base.dimension, self.cell_count
        unknowns = comb(self.degree + dimension, dimension)
        traces = (self.degree + 1) ** (dimension - 1)
        local = cells * (1e-6 + 6e-9 * (unknowns + (dimension + 1) * traces) ** 2)
        return (
            3e-4
            + local
            + (dimension - 1) * (2.5e-6 * cells * traces + 2e-9 * cells**1.5 * traces**3)
        )


def plan_levels(
    mesh: Mesh, hierarchy: Hierarchy, degree: int, count: int, coarser: Callable[[int], Mesh | None]
) -> list[Level]:
    """`degree` is that of the finest level. `coarser` may offer meshes to precede `mesh`."""
    if hierarchy not in ("h", "p", "hp"):
        raise ValueError(f'hierarchy must be "h", "p" or "hp", not {hierarchy!r}')
    if not 1 <= degree <= _HIGHEST_DEGREE:
        raise ValueError(f"degree must be from 1 to {_HIGHEST_DEGREE}, not {degree}")
    if count < 1:
        raise ValueError(f"levels must be at least 1, not {count}")
    if "p" in hierarchy and count > degree:
        raise ValueError(
            f"levels = {count} needs degree = {count} or more, not {degree}: "
            f"the {hierarchy} hierarchy lowers the degree by one a level"
        )
    levels = []
    for level, steps in enumerate(reversed(range(count))):
        own_degree = degree - steps * ("p" in hierarchy)
        if "h" not in hierarchy:
            levels.append(Level(mesh, 0, own_degree))
        elif (generated := coarser(steps)) is not None:
            levels.append(Level(generated, 0, own_degree))
        else:
            levels.append(Level(mesh, level, own_degree))
    return levels
