"""Generators, refinement, and Gmsh files."""

from pathlib import Path

import meshio
import numpy as np
import pytest

from hdg.problems import irregular_square, square
from hpcmlmc_solvers import Mesh, graded, interval, read_gmsh, rectangle, refined

WALL = Path(__file__).parents[2] / "examples/wall/wall.msh"
GROUPS = '3\n1 1 "base"\n2 1 "all"\n2 2 "upper"'
NODES = ["0 0 0", "1 0 0", "1 1 0", "0 1 0"]
# Gmsh's element type, physical group and nodes. The upper triangle is in two groups.
ELEMENTS = [(1, 1, "1 2"), (1, 9, "2 3"), (2, 1, "1 2 3"), (2, 1, "1 3 4"), (2, 2, "1 3 4")]


def gmsh_file(folder, nodes=NODES, elements=ELEMENTS):
    rows = [f"{kind} 2 {group} 1 {corners}" for kind, group, corners in elements]
    sections = {"MeshFormat": "2.2 0 8", "PhysicalNames": GROUPS}
    for name, lines in (("Nodes", nodes), ("Elements", rows)):
        numbered = [f"{number} {line}" for number, line in enumerate(lines, 1)]
        sections[name] = "\n".join([str(len(lines)), *numbered])
    path = folder / "part.msh"
    path.write_text("".join(f"${name}\n{text}\n$End{name}\n" for name, text in sections.items()))
    return path


def length(mesh, facets):
    return np.linalg.norm(np.diff(mesh.points[mesh.facets[facets]], axis=1), axis=2).sum()


def towards_the_origin(x):
    return 0.01 + 0.5 * np.linalg.norm(x, axis=1)


@pytest.mark.parametrize(
    "mesh",
    [
        rectangle((0, 1), (0, 1), (3, 4), staggered=True),
        refined(irregular_square(3)),
        graded(irregular_square(3), towards_the_origin),
    ],
)
def test_meshes_of_the_square_conform_and_keep_their_boundaries(mesh):
    assert mesh.volumes.sum() == pytest.approx(1)
    assert length(mesh, mesh.neighbour_counts == 1) == pytest.approx(4)  # so no node hangs
    for name, axis, place in (("left", 0, 0), ("right", 0, 1), ("bottom", 1, 0), ("top", 1, 1)):
        assert length(mesh, mesh.boundary(name)) == pytest.approx(1)
        assert (mesh.points[mesh.facets[mesh.boundary(name)], axis] == place).all()


@pytest.mark.parametrize(("mesh", "region"), [(square(2), "west"), (interval(0, 1, 2, 2), "0")])
def test_grading_meets_the_size_and_keeps_regions(mesh, region):
    mesh = graded(refined(mesh), towards_the_origin)
    corners = mesh.points[mesh.cells]
    longest = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3).max(axis=(1, 2))
    assert (longest <= towards_the_origin(corners.mean(axis=1))).all()
    assert longest.max() > 10 * longest.min()
    assert mesh.volumes[mesh.region(region)].sum() == pytest.approx(0.5)
    assert corners[mesh.region(region), :, 0].max() == 0.5


@pytest.mark.parametrize("form", [None, ("gmsh", True), ("gmsh22", True), ("gmsh22", False)])
def test_named_parts_in_every_format(tmp_path, form):
    path = WALL
    if form:
        meshio.write(path := tmp_path / "copy.msh", meshio.gmsh.read(WALL), form[0], binary=form[1])
    mesh = read_gmsh(path)
    areas = {name: mesh.volumes[cells].sum() for name, cells in mesh.regions.items()}
    expected = {"plaster": 0.006, "stud": 0.003, "insulation": 0.033, "brick": 0.03}
    assert areas == pytest.approx(expected)
    assert length(mesh, mesh.boundary("outside")) == pytest.approx(0.3)


def test_overlapping_and_unnamed_groups(tmp_path):
    mesh = read_gmsh(gmsh_file(tmp_path))
    assert len(mesh.cells) == 2
    assert {name: len(cells) for name, cells in mesh.regions.items()} == {"all": 2, "upper": 1}
    assert set(mesh.boundaries) == {"base", "9"}


def test_lines_along_x(tmp_path):
    elements = [(15, 5, "1"), (1, 1, "1 3"), (1, 1, "3 2")]
    mesh = read_gmsh(gmsh_file(tmp_path, ["0 0 0", "3 0 0", "1 0 0"], elements))
    assert sorted(mesh.volumes[mesh.region("base")]) == pytest.approx([1, 2])
    assert mesh.points[mesh.facets[mesh.boundary("5")]] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"elements": [(3, 1, "1 2 3 4")]}, "elements of type quad"),
        ({"elements": ELEMENTS[:2]}, "Physical Surface missing"),
        ({"elements": [(2, 0, "1 2 3")]}, "Mesh.SaveAll"),
        ({"elements": [*ELEMENTS, (1, 1, "2 4")]}, "'base' has a piece that is no side"),
        ({"elements": [(2, 1, "1 2 3"), (2, 1, "1 2 4")]}, "cells overlap"),
        ({"nodes": [*NODES[:3], "0 1 1"]}, "plane of constant z"),
        ({"nodes": [*NODES[:3], "2 2 0"]}, "is flat"),
        (
            {"nodes": [*NODES, "0 0 0", "1 1 0"], "elements": [(2, 1, "1 2 3"), (2, 1, "5 6 4")]},
            "not joined",
        ),
    ],
)
def test_bad_meshes_name_the_file_and_the_cause(tmp_path, change, message):
    with pytest.raises(ValueError, match=rf"part\.msh: .*{message}"):
        read_gmsh(gmsh_file(tmp_path, **change))


def test_unreadable_files(tmp_path):
    with pytest.raises(ValueError, match=r"absent\.msh: No such file"):
        read_gmsh(tmp_path / "absent.msh")
    (tmp_path / "cut.msh").write_bytes(WALL.read_bytes()[:4000])
    with pytest.raises(ValueError, match=r"cut\.msh: it cannot be read"):
        read_gmsh(tmp_path / "cut.msh")


def test_a_condition_cannot_be_set_inside_the_domain():
    mesh = Mesh([[0], [1], [2]], [[0, 1], [1, 2]], boundaries={"middle": [1]})
    with pytest.raises(ValueError, match="'middle' runs through the inside"):
        mesh.boundary("middle")
