import re
import subprocess
import sys
import tomllib

import meshio
import numpy as np
import pytest
from scipy.signal import welch

import hpcmlmc
from hpcmlmc_solvers import amplitude_spectrum
from hpcmlmc_solvers.dg.runge_kutta import STAGES
from hpcmlmc_solvers.models.cavity import FREQUENCIES, Cavity, start_flow
from hpcmlmc_solvers.models.cavity_mesh import cavity_mesh, grid_lines
from support import EXAMPLES, ROOT, write

SMALL = EXAMPLES / "cavity-small.toml"
BRIEF = {"output": "mean-pressure", "end_time": 1.0, "window": 0.5}


def options_of(file):
    return tomllib.loads(file.read_text())["model"]["options"]


def test_the_spectrum_is_welchs_and_shows_a_tones_amplitude():
    time = 0.1 * np.arange(401)
    for phase in 0, 1:
        tone = 7 + 0.3 * np.cos(2 * np.pi * 0.375 * time + phase)
        spectrum = amplitude_spectrum(tone, 0.1, 20, FREQUENCIES)
        assert FREQUENCIES[spectrum.argmax()] == 0.375 and spectrum[0] < 1e-12
        assert spectrum.max() == pytest.approx(0.3, rel=1e-3)
    # A Hann window confines a mean to the first two frequencies.
    noise = np.random.default_rng(0).normal(size=401)
    frequencies, power = welch(noise[:-1], 10, nperseg=200, scaling="spectrum")
    ours = amplitude_spectrum(noise, 0.1, 20, frequencies)
    assert ours[2:-1] == pytest.approx(np.sqrt(2 * power[2:-1]), rel=1e-9)
    with pytest.raises(ValueError, match="segment"):
        amplitude_spectrum(noise, 0.1, 50, frequencies)


def test_a_thin_layer_sings_near_rossiters_tones_and_a_thick_one_is_damped():
    """Rossiter's constants are fitted to experiments, which scatter by some 20% about them."""
    model = Cavity(**options_of(SMALL))
    thin = model.evaluate(0, {"pressure": 1.75, "delta99": 0.28})
    thick = model.evaluate(0, {"pressure": 1.85, "delta99": 0.48})
    tones = np.array([0.75, 1.75]) / ((1.4 * 1.75) ** -0.5 + 1 / 0.57) / 2
    low = tones.mean() > FREQUENCIES
    found = [FREQUENCIES[(thin * band).argmax()] for band in (low, ~low)]
    assert found == pytest.approx(tones, rel=0.25)
    assert thick.max() < 0.05 * thin.max() and thin.max() > 0.02


def test_the_papers_hierarchies():
    options = options_of(EXAMPLES / "cavity.toml")
    levels = {
        name: Cavity(**options | {"hierarchy": name}).resolutions for name in ("h", "p", "hp")
    }
    assert levels["h"] == [(279, 7), (423, 7), (957, 7), (1987, 7)]
    assert levels["p"] == [(1987, 4), (1987, 5), (1987, 6), (1987, 7)]
    assert levels["hp"] == [(279, 4), (423, 5), (957, 6), (1987, 7)] == Cavity().resolutions
    for elements, _ in levels["hp"]:
        mesh = cavity_mesh(elements)
        assert len(mesh) == pytest.approx(elements, rel=0.02)
        assert mesh.grid(1).weights.sum() == pytest.approx(12 * 6 + 2)


def test_every_size_of_mesh_can_be_made():
    for elements in [*range(50, 130), 5000, 100_000]:
        before, along, behind, below, above = counts = [np.diff(x) for x in grid_lines(elements)]
        assert min(map(min, counts)) > 0.5 * above[0]
        total = len([*before, *along, *behind]) * len(above) + len(along) * len(below)
        assert total == pytest.approx(elements, rel=0.05)


def test_the_stated_cost_is_the_work_done():
    model = Cavity(**options_of(SMALL), **BRIEF)
    for level in 0, 1:
        solver, (elements, degree) = model.solver(level), model.resolutions[level]
        start_flow(solver, 1.8, 0.38)
        solver.record([(1, 0)], np.linspace(0, 1, 11))
        work = solver.steps * STAGES * elements * (degree + 1) ** 2
        assert 1e6 * model.cost(level) == pytest.approx(work, rel=0.1)


def test_snapshots_leave_the_value_alone(tmp_path):
    options, x = options_of(SMALL) | BRIEF | {"end_time": 2.5}, {"pressure": 1.8, "delta99": 0.3}
    model = Cavity(**options, snapshots=tmp_path)
    assert np.array_equal(model.evaluate(0, x), Cavity(**options).evaluate(0, x))
    assert sorted(file.stem for file in tmp_path.iterdir()) == [f"cavity-000{k}" for k in range(4)]
    first = meshio.vtu.read(tmp_path / "cavity-0000.vtu")
    # Blasius' wall shear, f''(0) = 0.332 and η = 4.91 at the layer's edge.
    at_lip = np.linalg.norm(first.points, axis=1) < 1e-9
    assert first.point_data["vorticity"][at_lip].min() == pytest.approx(-0.332 * 4.91 / 0.3, 0.02)
    with pytest.raises(ValueError, match="for one solve"):
        model.evaluate(0, x, campaign_directory=tmp_path)


def test_a_campaign_compares_fields_across_meshes_that_are_not_nested(tmp_path):
    overrides = {f"model.options.{key}": value for key, value in BRIEF.items()}
    overrides |= {"model.options.degrees": [3, 4, 4], "model.options.end_time": 0.5}
    overrides |= {"method.tolerance": 0.03, "method.warmup": [10, 3, 3], "method.cost": "model"}
    result = hpcmlmc.run(SMALL, tmp_path / "out", overrides=overrides, workers=0)
    assert result.converged
    weights = result.outputs["value"].grid.weights
    # So early, the field is nearly the stream's pressure, whose deviation is 0.01.
    error = 3.29 * 0.01 / np.sqrt(result.terms[0].samples)
    assert weights @ result.mean / weights.sum() == pytest.approx(1.8, abs=error)
    assert max(term.variance for term in result.terms[1:]) < 1e-3 * result.terms[0].variance


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("model.options.degrees", [3, 4], "equally many"),
        ("model.options.degrees", [5, 4, 5], r"\(110, 4\) is not finer than \(83, 5\)"),
        ("model.options.elements", [10, 110, 160], "elements must list numbers from 50"),
        ("model.options.window", 10, "window must be from 20"),
        ("model.options.end_time", 25, "window must be from 20 to end_time"),
        ("model.options.cfl", 2, "cfl must be"),
        ("inputs.delta99", 0.2, "delta99 must stay above 0.22"),
        ("inputs.pressure", -1, "pressure must stay above 0"),
        ("inputs.mach", 0.5, "mach"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, key, value, message):
    with pytest.raises(hpcmlmc.InputError, match=f"(?s)cavity-small.toml.*{message}"):
        hpcmlmc.run(SMALL, tmp_path / "out", overrides={key: value}, workers=0)


def test_describing_the_model_loads_no_compiler_mpi_or_petsc():
    code = (
        "import sys; from hpcmlmc_solvers.models.cavity import Cavity;"
        "model = Cavity(); model.cost(3); model.validate({'delta99': (0.28, 0.48)});"
        "print(sorted({'numba', 'mpi4py', 'petsc4py'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_the_manuals_own_problem(tmp_path):
    manual = (ROOT / "docs" / "flow.md").read_text(encoding="utf-8")
    for file, language in ("bump.py", "python"), ("bump.toml", "toml"):
        write(tmp_path / file, re.search(f"(?s)```{language}\n(.*?)```", manual)[1])
    overrides = {"method": {"name": "mc", "tolerance": 1, "warmup": 2, "level": 0}}
    result = hpcmlmc.run(tmp_path / "bump.toml", overrides=overrides, workers=0)
    grid = result.outputs["value"].grid
    # The gas speeds up over the bump, so the pressure is lowest near its top.
    assert np.linalg.norm(grid.points[result.mean.argmin()] - [0, 0.1]) < 0.3
