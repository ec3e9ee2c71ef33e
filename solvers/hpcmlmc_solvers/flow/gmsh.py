"""Meshes of quadrilaterals, straight or curved, from Gmsh files."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.dg.mesh import Mesh, sides_of
from hpcmlmc_solvers.flow.joining import Periodic, joined, place
from hpcmlmc_solvers.mesh.gmsh import SAVE_ALL, grouped_simplices, parsed


def read_gmsh_quads(file: str | Path, *, periodic: Periodic = ()) -> Mesh:
    """Read quadrilaterals of any one order in the plane, from format 2.2 or 4.1.

    Physical curves become boundaries; one without a name is known by its number.
    """
    raw = parsed(Path(file))
    try:
        return _mesh(raw, periodic)
    except ValueError as error:
        raise ValueError(f"{file}: {error}") from None


def _mesh(raw: Any, periodic: Periodic) -> Mesh:
    surfaces = {k: block for k, block in enumerate(raw.cells) if block.dim >= 2}
    kinds = sorted({block.type for block in surfaces.values()})
    if not kinds:
        raise ValueError("it has no quadrilaterals; is a Physical Surface missing?")
    if len(kinds) > 1 or not kinds[0].startswith("quad"):
        raise ValueError(
            f"it has elements of type {', '.join(kinds)}, but only quadrilaterals of one order can "
            "be used; in Gmsh, set Mesh.RecombineAll = 1 and Mesh.SubdivisionAlgorithm = 1"
        )
    spans = np.ptp(raw.points, axis=0)
    if spans[2:].max(initial=0) > 1e-9 * spans.max():
        raise ValueError("its quadrilaterals must lie in a plane of constant z")

    cells = np.concatenate([block.data for block in surfaces.values()])
    entities = raw.cell_data.get("gmsh:geometrical")
    parts = np.concatenate([entities[k] for k in surfaces]) if entities else np.zeros(len(cells))
    # Format 2.2 repeats an element for each group that it is in.
    kept = np.sort(np.unique(cells, axis=0, return_index=True)[1])
    cells, parts = cells[kept], np.unique(parts[kept], return_inverse=True)[1]
    nodes = raw.points[cells, :2]
    if kinds == ["quad8"]:
        centres = nodes[:, 4:].sum(axis=1) / 2 - nodes[:, :4].sum(axis=1) / 4
        nodes = np.concatenate([nodes, centres[:, None]], axis=1)
    named = _named_sides(raw, sides_of(cells[:, _numbering(2)]))
    return joined(nodes[:, _numbering(math.isqrt(nodes.shape[1]))], parts, named, periodic)


def _numbering(count: int) -> Array:
    """(η, ξ): Gmsh counts the corners, then the sides' nodes, then the inside in the same way."""
    if count < 2:
        return np.zeros((count, count), int)
    numbers, inner = np.empty((count, count), int), count - 2
    numbers[1:-1, 1:-1] = 4 * (count - 1) + _numbering(inner)
    for side in range(4):
        np.rot90(numbers, side)[0, :-1] = [side, *(4 + side * inner + np.arange(inner))]
    return numbers


def _named_sides(raw: Any, ends: Array) -> dict[str, Array]:
    """The sides in each physical curve, given the node numbers at the `ends` of every side."""
    for block in raw.cells:
        if block.dim == 1:
            block.type, block.data = "line", block.data[:, :2]
    lines, groups = grouped_simplices(raw, 1)
    if not groups and any(dimension == 1 for _, dimension in raw.field_data.values()):
        raise ValueError(f"its physical curves have no elements; {SAVE_ALL}")
    line_keys, side_keys = (np.sort(pairs) @ [len(raw.points), 1] for pairs in (lines, ends))
    for name, members in groups.items():
        for stray in members[~np.isin(line_keys[members], side_keys)]:
            where = place(raw.points[lines[stray], :2].mean(axis=0))
            raise ValueError(f"the curve {name!r} is not the side of any element, at {where}")
    return {name: np.flatnonzero(np.isin(side_keys, line_keys[at])) for name, at in groups.items()}
