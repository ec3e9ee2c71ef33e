"""Meshes from Gmsh files."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.mesh.lagrange import ORDERS, with_sorted_corners
from hpcmlmc_solvers.mesh.simplices import Mesh

_SIMPLICES = ("vertex", "line", "triangle")
_TRIANGLES = {"triangle", *(f"triangle{count}" for count in ORDERS)}
SAVE_ALL = "Gmsh must write it without Mesh.SaveAll"


def read_gmsh(file: str | Path) -> Mesh:
    """Read straight or curved triangles in the plane, or lines along x, from format 2.2 or 4.1.

    Physical groups become regions and boundaries; one without a name is known by its number.
    """
    file = Path(file)
    raw = parsed(file)
    kinds = {block.type for block in raw.cells}
    if others := {kind for kind in kinds - _TRIANGLES if not kind.startswith(("vertex", "line"))}:
        raise ValueError(
            f"{file}: it has elements of type {', '.join(sorted(others))}; "
            "only lines and triangles can be used"
        )
    if len(kinds & _TRIANGLES) > 1:
        raise ValueError(f"{file}: its triangles must all have the same order")
    if not kinds - {"vertex"}:
        raise ValueError(f"{file}: it has no lines or triangles")
    dimension = 2 if kinds & _TRIANGLES else 1
    spans = np.ptp(raw.points, axis=0)
    if spans[dimension:].max(initial=0) > 1e-9 * spans.max():
        raise ValueError(
            f"{file}: its triangles must lie in a plane of constant z"
            if dimension == 2
            else f"{file}: it has only lines, and not along x; is a Physical Surface missing?"
        )
    elements, regions = grouped_simplices(raw, dimension)
    facets, boundaries = grouped_simplices(raw, dimension - 1)
    if raw.field_data and not (regions or boundaries):
        raise ValueError(f"{file}: its physical groups have no elements; {SAVE_ALL}")
    # Format 2.2 repeats an element for each group that it is in.
    elements = with_sorted_corners(elements) if dimension == 2 else np.sort(elements)
    cells, cell_of = np.unique(elements, axis=0, return_inverse=True)
    mesh = Mesh(
        raw.points[:, :dimension],
        cells,
        {name: cell_of.ravel()[members] for name, members in regions.items()},
        {name: facets[members] for name, members in boundaries.items()},
        file,
    )
    _refuse_cracks(mesh)
    return mesh


def parsed(file: Path) -> Any:
    import meshio

    try:
        return meshio.gmsh.read(file)  # meshio.read would end the process on a bad file
    except OSError as error:
        raise ValueError(f"{file}: {error.strerror or error}") from error
    except Exception as error:
        detail = f" ({error})" if str(error) else ""
        raise ValueError(
            f"{file}: it cannot be read as a Gmsh mesh of format 2.2 or 4.1{detail}; {SAVE_ALL}"
        ) from error


def grouped_simplices(raw: Any, dimension: int) -> tuple[Array, dict[str, Array]]:
    """The elements of one dimension, and which of them each physical group holds.

    Of a line, only the ends are kept."""
    names = {int(tag): name for name, (tag, dim) in raw.field_data.items() if dim == dimension}
    tags = raw.cell_data.get("gmsh:physical")
    elements = np.zeros((0, dimension + 1), int)
    groups = defaultdict(list)
    for number, block in enumerate(raw.cells):
        if not block.type.startswith(_SIMPLICES[dimension]):
            continue
        for tag in np.unique(tags[number]) if tags else ():
            if tag > 0:
                members = np.flatnonzero(tags[number] == tag)
                groups[names.get(tag, str(tag))].append(len(elements) + members)
        # In format 4.1 the tags give only an element's first group.
        for name in names.values():
            if name in raw.cell_sets and len(members := raw.cell_sets[name][number]):
                groups[name].append(len(elements) + members.astype(int))
        nodes = block.data[:, :2] if dimension == 1 else block.data
        elements = np.vstack([elements, nodes]) if len(elements) else nodes.astype(int)
    return elements, {name: np.concatenate(parts) for name, parts in groups.items()}


def _refuse_cracks(mesh: Mesh) -> None:
    """Surfaces that touch without sharing their nodes would silently be insulated."""
    named = np.concatenate([np.zeros(0, int), *mesh.boundaries.values()])
    outer = np.setdiff1d(np.flatnonzero(mesh.neighbour_counts == 1), named)
    points = mesh.points[np.unique(mesh.facets[outer])]
    if twins := KDTree(points).query_pairs(1e-10 * mesh.extent):
        raise mesh.fault(
            f"two nodes coincide at {points[min(twins)[0]]}, so its parts are not joined; "
            "use Coherence in Gmsh, or put both sides of a real crack in a physical group"
        )
