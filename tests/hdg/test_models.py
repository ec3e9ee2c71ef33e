"""The built-in models `heat` and `wave`, and their hierarchies."""

import subprocess
import sys

import numpy as np
import pytest

from hpcmlmc_solvers.models.heat import Heat
from hpcmlmc_solvers.models.wave import Wave

WAVE_AT_ZEROS, WAVE_AT_ONES = 0.471526790, 0.319102281


@pytest.mark.parametrize("solver", ["petsc", "scipy"])
def test_heat_is_exact(solver):
    model, q = Heat(solver=solver), np.arange(1, 11)
    for y in np.random.default_rng(0).uniform(0.1, 1, (5, 10)):
        exact = (((11 - q) ** 3 - (10 - q) ** 3) / (3000 * y)).sum()
        assert model.evaluate(model.levels - 1, {"y": y}) == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize(("solver", "library"), [("auto", "PETSc 3."), ("scipy", "SciPy")])
def test_wave_point_values(solver, library):
    model = Wave(solver=solver)
    values = [model.evaluate(model.levels - 1, {"y": np.full(17, y)}) for y in (0.0, 1.0)]
    assert values == pytest.approx([WAVE_AT_ZEROS, WAVE_AT_ONES], abs=1e-6)
    assert library in model.remarks()[0]


@pytest.mark.parametrize("hierarchy", ["h", "p", "hp"])
def test_wave_levels_gain_accuracy_and_cost(hierarchy):
    model = Wave(hierarchy=hierarchy)
    values = [[model.evaluate(level, {"y": np.full(17, y)}) for y in (0, 1)] for level in range(3)]
    errors = np.abs(np.subtract(values, [WAVE_AT_ZEROS, WAVE_AT_ONES])).max(axis=1)
    assert errors[0] > 4 * errors[1] > 16 * errors[2]
    assert errors[2] < 1e-6
    assert 0 < model.cost(0) < model.cost(1) < model.cost(2)


def test_a_sample_does_not_depend_on_those_before_it():
    first, second = np.random.default_rng(1).uniform(-1.7, 1.7, (2, 17))
    fresh, used = (Wave(degree=2, levels=1) for _ in range(2))
    used.evaluate(0, {"y": first})
    assert used.evaluate(0, {"y": second}) == fresh.evaluate(0, {"y": second})


def test_describing_a_model_loads_no_compiler_and_no_mpi():
    script = """
import sys
import numpy as np
from hpcmlmc_solvers.models.wave import Wave
model = Wave(hierarchy="hp")
model.validate({"y": (np.full(17, -1.7), np.full(17, 1.7))})
model.cost(2)
print(sorted({"numba", "mpi4py", "petsc4py"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
