import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest

from hpcmlmc_solvers.dg.runge_kutta import STAGES
from hpcmlmc_solvers.models.smooth import Smooth


def solve(model, level, amplitudes, frequencies):
    amplitudes, frequencies = np.broadcast_arrays(np.atleast_1d(amplitudes), frequencies)
    return model.evaluate(level, {"amplitude": amplitudes, "frequency": frequencies})


def error(model, level, amplitude, frequency, k=2 * np.pi):
    grid = model.field.grid(level)
    exact = 2 + amplitude * np.sin(k * (grid.points.sum(axis=1) - frequency))
    return np.sqrt(grid.weights @ (solve(model, level, amplitude, frequency)[0] - exact) ** 2)


@pytest.mark.parametrize("degree", range(1, 9))
def test_order(degree):
    # At the highest degrees, the fourth-order error in time needs a shorter step to stay below.
    cells, cfl = {1: 16, 2: 16, 3: 12, 4: 10}.get(degree, 6), 0.9 if degree < 7 else 0.3
    model = Smooth(resolutions=[(cells**2, degree), (4 * cells**2, degree)], cfl=cfl)
    coarse, fine = (error(model, level, 0.5, 1.1) for level in (0, 1))
    assert np.log2(coarse / fine) > degree + 0.7


def test_order_four_in_time():
    values = [solve(Smooth(cfl=cfl), 1, 0.5, 1.0)[0] for cfl in (0.8, 0.4, 0.2)]
    coarse, fine = np.linalg.norm(np.diff(values, axis=0), axis=1)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(("level", "reference"), [(0, 0.2), (1, 2e-3), (2, 1.5e-6)])
def test_errors_match_an_independent_solver(level, reference):
    """The references have one or two digits."""
    assert error(Smooth(), level, 0.9, 1.0) == pytest.approx(reference, rel=0.25)


def test_wavenumber_and_viscosity_reach_the_equations():
    assert error(Smooth(wavenumber=12.566), 2, 0.9, 0.93, k=4 * np.pi) < 1e-3
    assert error(Smooth(viscosity=0.05), 1, 0.5, 1.0) < 1e-3
    assert error(Smooth(viscosity=0.05), 0, 0.5, 1.0) != error(Smooth(), 0, 0.5, 1.0)


@pytest.mark.parametrize("hierarchy", ["hp", "h"])
def test_the_coarsest_level_survives_all_inputs(hierarchy):
    """Frequencies out to eight standard deviations; the largest amplitudes are the hardest."""
    amplitudes, frequencies = np.meshgrid([0.1, 0.8, 0.87, 0.9], np.linspace(0.6, 1.4, 33))
    assert np.isfinite(solve(Smooth(hierarchy), 0, amplitudes.ravel(), frequencies.ravel())).all()


def test_a_sample_does_not_depend_on_its_batch():
    rng, model = np.random.default_rng(0), Smooth()
    amplitudes, frequencies = rng.uniform(0.1, 0.9, 19), rng.normal(1, 0.05, 19)
    together = solve(model, 0, amplitudes, frequencies)
    alone = [solve(Smooth(), 0, *inputs)[0] for inputs in zip(amplitudes, frequencies, strict=True)]
    assert np.array_equal(together, alone)
    carried = [model.field.transfer(values, 0, 1) for values in alone]
    assert np.array_equal(model.field.transfer(together, 0, 1), carried)
    assert solve(model, 0, [], []).shape == (0, together.shape[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("amplitude", "frequency"),
    [(1.5, 1), (2, 1), (5, 1), (1e200, 1), (np.nan, 1), (np.inf, 1), (0.5, 1e9), (0.5, np.nan)],
)
def test_a_sample_that_blows_up_is_nan_and_harms_no_other(amplitude, frequency):
    values = solve(Smooth(), 0, [0.3, amplitude, 0.3], [1, frequency, 1])
    assert np.isnan(values[1]).all()
    assert np.array_equal(values[[0, 2]], solve(Smooth(), 0, [0.3, 0.3], 1))


def test_an_unresolved_wave_blows_up():
    assert np.isnan(solve(Smooth(wavenumber=4 * np.pi), 0, 0.9, 1)).all()


@pytest.mark.parametrize(
    "resolutions", [[(4, 3), (16, 3), (64, 4)], [(9, 2), (9, 3), (81, 3)], [(1, 3), (4, 4)]]
)
def test_transfer_keeps_a_field_and_its_square_exactly(resolutions):
    model = Smooth(resolutions=resolutions)
    field, rng = model.field, np.random.default_rng(0)
    for source, target in combinations(range(model.levels), 2):
        elements, degree = resolutions[source]
        values = field.from_nodes(rng.normal(size=(elements, degree + 1, degree + 1)), source)
        carried, square = field.transfer(np.stack([values, values**2]), source, target)
        assert square == pytest.approx(carried**2, abs=1e-10)

        def moments(level, values):
            x, y = field.grid(level).points.T
            return [values**4, values * x, values * x * y**2] @ field.grid(level).weights

        assert moments(target, carried) == pytest.approx(moments(source, values), rel=1e-10)


def test_cost_is_the_work_of_a_typical_sample():
    model = Smooth()
    for level in range(3):
        solve(model, level, 0.5, 1)
        solver = model.solver(level)
        work = solver.steps * STAGES * solver.points[..., 0].size
        assert 1e6 * model.cost(level) == pytest.approx(work, rel=0.1)


@pytest.mark.parametrize(
    ("hierarchy", "cells", "degrees"),
    [("hp", [4, 8, 16, 32], [3, 4, 5, 6]), ("h", [4, 8, 16, 32], 5), ("p", 16, [3, 4, 5, 6])],
)
def test_hierarchies_are_the_papers(hierarchy, cells, degrees):
    model = Smooth(hierarchy)
    sizes = [len(model.field.grid(level).weights) for level in range(model.levels)]
    assert sizes == list((np.array(cells) * (2 * np.array(degrees) + 1)) ** 2)


def test_describing_the_model_loads_no_compiler():
    script = """
import sys
from hpcmlmc_solvers.models.smooth import Smooth
model = Smooth("h")
model.cost(3), model.batch_size(3), dict(model.inputs)
model.field.transfer(model.field.grid(0).weights, 0, 3)
assert not {"numba", "llvmlite"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hierarchy": "ph"}, "hierarchy"),
        ({"wavenumber": 5.0}, "multiple of π"),
        ({"wavenumber": 0.0}, "multiple of π"),
        ({"wavenumber": np.inf}, "multiple of π"),
        ({"viscosity": -1.0}, "viscosity"),
        ({"viscosity": np.nan}, "viscosity"),
        ({"cfl": 1.5}, "cfl"),
        ({"resolutions": []}, "at least one"),
        ({"resolutions": [(15, 3)]}, "square number"),
        ({"resolutions": [(16, 9)]}, "from 1 to 8"),
        ({"resolutions": [(16, 3), (36, 3)]}, "does not refine"),
        ({"resolutions": [(16, 3), (64, 2)]}, "does not refine"),
        ({"resolutions": [(16, 3), (16, 3)]}, "does not refine"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Smooth(**options)


def test_inputs_that_it_cannot_use_are_refused():
    Smooth().validate({"amplitude": (0.1, 0.9), "frequency": (-np.inf, np.inf)})
    with pytest.raises(ValueError, match="'amplitud' is not used"):
        Smooth().validate({"amplitud": (0.1, 0.9)})
    with pytest.raises(ValueError, match="amplitude must be one number"):
        Smooth().validate({"amplitude": (np.zeros(2), np.ones(2))})
