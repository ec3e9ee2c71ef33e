import meshio
import numpy as np
import pytest

from cavity.known import HERE, exact, gas, ring
from hpcmlmc_solvers import (
    Block,
    FlowSolver,
    Gas,
    Inflow,
    Outflow,
    Sponge,
    Wall,
    block_mesh,
    read_gmsh_quads,
)
from hpcmlmc_solvers.dg.partition import bisected
from support import EXAMPLES

BOX = {"west": "a", "east": "b", "south": "c", "north": "c"}


def strip(path, quads=((1, 2, 5, 4), (5, 2, 3, 6)), lines=("12", "23", "36", "65", "54", "41")):
    """Two unit squares in a row, in Gmsh's format 2.2."""
    nodes = [f"{k + 1} {k % 3} {k // 3} 0" for k in range(6)]
    cells = [f"1 2 7 1 {' '.join(line)}" for line in lines]
    cells += [f"3 2 8 1 {' '.join(map(str, quad))}" for quad in quads]
    text = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "6", *nodes, "$EndNodes"]
    text += ["$Elements", str(len(cells)), *(f"{k + 1} {c}" for k, c in enumerate(cells))]
    path.write_text("\n".join([*text, "$EndElements", ""]))
    return path


@pytest.mark.parametrize(("file", "accuracy"), [("ring-4.msh", 1e-6), ("ring-2.msh", 1e-3)])
def test_curved_meshes_from_gmsh(file, accuracy):
    mesh = read_gmsh_quads(HERE / file)
    assert mesh.grid(5).weights.sum() == pytest.approx(3 * np.pi, rel=accuracy)
    lengths = np.linalg.norm(mesh.normals(np.zeros(1)), axis=-1).ravel() * 2
    for name, radius in ("inner", 1), ("outer", 2):
        assert lengths[mesh.boundaries[name]].sum() == pytest.approx(2 * np.pi * radius, rel=0.02)


def test_a_group_without_a_name_is_known_by_its_number(tmp_path):
    mesh = read_gmsh_quads(strip(tmp_path / "strip.msh"))
    assert (len(mesh), len(mesh.faces), len(mesh.boundaries["7"])) == (2, 1, 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"quads": [(1, 2, 5, 4), (2, 5, 6, 3)]}, r"element \d, around \(\d.5, 0.5\), is inverted"),
        ({"quads": [(1, 2, 5, 4), (2, 3, 5, 6)], "lines": ["12"]}, r"\(1.5, 0.5\), is inverted"),
        ({"lines": ["12", "23", "65", "54", "41"]}, r"\(2, 1\) to \(2, 0\) has neither a neigh"),
        ({"lines": ["15"]}, r"'7' is not the side of any element, at \(0.5, 0.5\)"),
        ({"quads": []}, "no quadrilaterals"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(tmp_path, change, message):
    with pytest.raises(ValueError, match=f"strip.msh: .*{message}"):
        read_gmsh_quads(strip(tmp_path / "strip.msh", **change))


def test_triangles_and_missing_files_are_refused():
    with pytest.raises(ValueError, match=r"triangle.*RecombineAll"):
        read_gmsh_quads(EXAMPLES / "wall" / "wall.msh")
    with pytest.raises(ValueError, match=r"absent\.msh: No such file"):
        read_gmsh_quads(HERE / "absent.msh")


def folded(x, y):
    return x + 0.5 * np.sin(np.pi * x) * (x > 2), y


@pytest.mark.parametrize(
    ("blocks", "options", "message"),
    [
        ([Block([0, 1], [0, 1], **BOX | {"east": None})], {}, r"\(1, 0\) to \(1, 1\) has neither"),
        ([Block([0, 1, 1], [0, 1], **BOX)], {}, "block 0: x must be two or more increasing"),
        ([Block(range(4), [0, 1], mapping=folded, **BOX)], {"degree": 4}, "element 2, around"),
        ([Block([0, 1], [0, 1], **BOX)], {"periodic": [("a", "z")]}, "not a pair out of"),
        ([Block([0, 1], [0, 1], **BOX)], {"periodic": [("a", "c")]}, "no periodic partner"),
        (
            [
                Block([0, 1], [0, 1], **BOX | {"east": None}),
                Block([1, 2], [0, 0.25, 0.75, 1], **BOX | {"west": None}),
            ],
            {},
            r"\(1, 0\) to \(1, 1\) has neither.*4 are so",
        ),
    ],
)
def test_faulty_blocks_are_refused_with_the_place(blocks, options, message):
    with pytest.raises(ValueError, match=message):
        block_mesh(blocks, **options)


def test_meshes_that_are_not_nested_agree_on_common_points(tmp_path):
    def flow(x, y):
        return 1, -y + x * x / 4, x, 2 + x * y / 4

    points = ring(3).grid(2).points
    for mesh in ring(2), read_gmsh_quads(HERE / "ring-4.msh"):
        solver = FlowSolver(mesh, 4, gas(0))
        solver.start(flow, {"inner": Wall(), "outer": Wall()})
        assert solver.at(points) == pytest.approx(exact(flow, points), abs=2e-3)
        assert solver.at([(2**0.5, 2**0.5)])[0, 3] == pytest.approx(2.5, abs=0.01)  # on the wall
        with pytest.raises(ValueError, match=r"\(0.7, 0.7\) is outside the mesh"):
            solver.at([(1.5, 0), (0.7, 0.7)])

    solver.write_vtu(tmp_path / "new" / "ring.vtu")
    snapshot = meshio.vtu.read(tmp_path / "new" / "ring.vtu")
    assert snapshot.point_data["vorticity"] == pytest.approx(2, abs=0.01)
    expected = exact(flow, snapshot.points[:, :2])
    assert snapshot.point_data["pressure"] == pytest.approx(expected[:, 3], abs=1e-3)
    x, y, _ = snapshot.points[snapshot.cells[0].data].T
    assert np.sum(x * np.roll(y, -1, 0) - y * np.roll(x, -1, 0)) / 2 == pytest.approx(
        9.42, abs=0.02
    )


@pytest.mark.parametrize("parts", [1, 2, 3, 7, 100])
def test_shares_are_equal(parts):
    sizes = np.bincount(bisected(np.random.default_rng(0).normal(size=(100, 2)), parts))
    assert len(sizes) == parts and np.ptp(sizes) <= 1


def test_a_faulty_problem_is_refused():
    mesh, rest = block_mesh([Block([0, 1], [0, 1], **BOX)]), (1, 0, 0, 1)
    solver, walls = FlowSolver(mesh, 4, gas(0)), dict.fromkeys("abc", Wall())
    for arguments, message in [
        ((rest, {"a": Wall()}), r"boundaries \['a', 'b', 'c'\], but there are conditions for"),
        ((rest, walls | {"b": Wall}), "'b': it must be an Inflow"),
        ((rest, walls | {"b": Outflow(-1)}), r"'b': the pressure is not positive at \(1, "),
        ((rest, walls | {"a": Inflow((1, 0, 1))}), "'a': 4 values are needed"),
        (((1, np.nan, 0, 1), walls), "initial state: the u is not finite"),
        ((rest, walls, Sponge(lambda x, y: x - 0.5, rest)), "sponge: the rate is negative"),
    ]:
        with pytest.raises(ValueError, match=message):
            solver.start(*arguments)
        with pytest.raises(ValueError, match="call start first"):
            solver.advance(1)
    for arguments in (0, gas(0)), (4, Gas(1, 0, 1)), (4, gas(-1)):
        with pytest.raises(ValueError, match=r"degree must be|a gas needs"):
            FlowSolver(mesh, *arguments)


def test_a_solver_that_blew_up_can_start_again():
    mesh, walls = block_mesh([Block(range(3), [0, 1], **BOX)]), dict.fromkeys("abc", Wall())
    solver, values = FlowSolver(mesh, 4, gas(0)), []
    for _ in range(2):
        solver.start((1, 0.1, 0, 1), walls)
        values.append(solver.record([(0.3, 0.3)], [0.5]))
        solver.start((1, 50, 0, 1), walls)
        with pytest.raises(FloatingPointError, match="blew up between the times 0 and 9"):
            solver.advance(9)
    assert np.array_equal(*values)
