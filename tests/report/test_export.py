"""CSV, VTU, PDF and SVG."""

import csv
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import hpcmlmc
from hpcmlmc.cli.export import write
from hpcmlmc.export.cells import cells
from hpcmlmc.export.files import Folder
from report import campaigns
from report.campaigns import HOSTILE, lattice, run
from support import cli


def exported(directory, form):
    folder = Folder(directory / "export")
    write(hpcmlmc.load(directory), form, folder)
    return folder.written


def rows_of(path, **dialect):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, **dialect))


def test_samples_keep_every_digit_and_text_stays_text(tmp_path):
    run(tmp_path, campaigns.failing_above(2.0), failures={"drop": 99}, method={"tolerance": 0.1})
    samples_file, failures_file = exported(tmp_path, "csv")
    stored, (heading, *rows) = hpcmlmc.load(tmp_path), rows_of(samples_file)
    assert len(rows) == sum(map(len, stored.samples))
    for samples in stored.samples:
        own = dict(
            zip(heading, np.transpose([r for r in rows if r[0] == samples.label]), strict=True)
        )
        assert np.array_equal(own["index"].astype(int), samples.indices)
        assert np.array_equal(own["input.w[1]"].astype(float), samples.inputs["w"][:, 1])
        assert np.array_equal(own["fine.profile[2]"].astype(float), samples.fine["profile"][:, 2])
        coarse = list(map(repr, samples.coarse[HOSTILE].tolist())) if samples.coarse else [""]
        assert set(own[f"coarse.{HOSTILE}"]) == set(coarse)
    failures = rows_of(failures_file)
    assert len(failures) == 1 + len(stored.failures) > 1 and "calc" in failures[1][-1]
    assert not [cell for row in [heading, *failures] for cell in row if cell[0] in "=+-@"]
    assert samples_file.read_bytes().startswith(b"\xef\xbb\xbf")  # or Excel garbles the accent


def annulus():
    points = lattice(40, 40) + np.random.default_rng(0).uniform(-0.004, 0.004, (1600, 2))
    return points[abs(np.linalg.norm(points - 0.5, axis=1) - 0.35) < 0.15]


@pytest.mark.parametrize(
    ("points", "kind", "size"),
    [
        (np.array([[0.5], [0.0], [1.0]]), "line", 1),
        (lattice(3, 4)[::-1], "quad", 1),
        (lattice(3, 4, 2), "hexahedron", 1),
        (np.pad(lattice(3, 4), [(0, 0), (1, 0)]), "quad", None),
        (annulus(), "triangle", np.pi * (0.49**2 - 0.21**2)),
        (np.random.default_rng(0).random((50, 3)), "tetra", None),
        (np.array([[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]]), "vertex", None),
    ],
)
def test_cells_fill_the_domain_and_leave_its_holes(points, kind, size):
    found, numbers = cells(hpcmlmc.Grid(points, np.ones(len(points))))
    assert found == kind and set(numbers.ravel()) == set(range(len(points)))
    corners = points[numbers] - points[numbers[:, :1]]
    if size:
        edges = {"line": [1], "quad": [1, 3], "hexahedron": [1, 3, 4], "triangle": [1, 2]}[kind]
        volumes = np.linalg.det(corners[:, edges]) / (2 if kind == "triangle" else 1)
        assert volumes.min() > 0 and volumes.sum() == pytest.approx(size, rel=0.06)


def test_a_field_with_components_as_vtu(tmp_path):
    output = run(tmp_path, campaigns.field_on(lattice(3, 4), (2,))).outputs["value"]
    (path,) = exported(tmp_path, "vtu")
    mesh = meshio.read(path)
    assert np.array_equal(mesh.points[:, :2], output.grid.points)
    assert np.array_equal(mesh.point_data["mean"], output.mean.T)
    assert mesh.point_data["deviation"] ** 2 == pytest.approx(output.variance.T)


def test_names_make_safe_and_distinct_files(tmp_path):
    folder = Folder(tmp_path)
    for name in ("..\\..", "a b", "A:B", "x" * 999):
        with folder.writing(name, "csv") as path:
            path.write_text(name)
    assert [p.name for p in folder.written[:3]] == ["output.csv", "a_b.csv", "A_B-2.csv"]
    assert sorted(tmp_path.iterdir()) == sorted(folder.written)


def test_the_command(tmp_path):
    run(tmp_path / "mc", method={"name": "mc"})
    done = cli("export", tmp_path / "mc", "PDF", "svg", "vtu", "--out", tmp_path / "paper")
    charts = ("cdf", "density", "histogram", "settling", "rounds")
    names = [f"{chart}.{form}" for form in ("pdf", "svg") for chart in charts]
    assert done.stdout.split() == [str(tmp_path / "paper" / name) for name in names]
    assert "has no field" in done.stderr
    assert (tmp_path / "paper" / "rounds.pdf").read_bytes().startswith(b"%PDF")
    assert "lower bound" in "".join(
        ElementTree.parse(tmp_path / "paper/rounds.svg").getroot().itertext()
    )
    assert "did you mean 'vtu'" in cli("export", tmp_path / "mc", "vtk", status=2).stderr
