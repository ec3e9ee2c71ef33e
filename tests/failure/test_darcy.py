import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from hpcmlmc_solvers import petsc
from hpcmlmc_solvers.darcy.network import Network
from hpcmlmc_solvers.darcy.solvers import Banded, Factored, Multigrid
from hpcmlmc_solvers.models.darcy import Darcy


def fluxes(model, level, count):
    model.prepare(level)
    return model.evaluate(level, {}, [np.random.default_rng(seed) for seed in range(count)])


def flux_by_scikit_fem(logarithm, average):
    nodes = np.linspace(0, 1, len(logarithm))
    mesh = skfem.MeshTri.init_tensor(nodes, nodes)
    corners = logarithm[tuple(np.rint(mesh.p * (len(nodes) - 1)).astype(int))][mesh.t]
    values = np.exp(corners.mean(0)) if average == "geometric" else np.exp(corners).mean(0)
    form = skfem.BilinearForm(lambda u, v, w: values[:, None] * dot(grad(u), grad(v)))
    matrix = form.assemble(skfem.Basis(mesh, skfem.ElementTriP1()))
    left, right = mesh.p[0] == 0, mesh.p[0] == 1
    pressure = skfem.solve(*skfem.condense(matrix, x=1.0 * left, D=np.flatnonzero(left | right)))
    return -(matrix @ pressure)[right].sum()


@pytest.mark.parametrize("average", ["geometric", "arithmetic"])
@pytest.mark.parametrize(
    ("cells", "solver"),
    [
        (2, lambda cells: Banded()),
        (7, lambda cells: Banded()),
        (9, lambda cells: Factored(cells, "scipy")),
        (5, Multigrid),
        (40, Multigrid),
    ],
)
def test_every_solver_gives_the_flux_of_linear_elements(cells, solver, average):
    logarithms = np.random.default_rng(0).normal(size=(2, cells + 1, cells + 1))
    network = Network.of(logarithms, average)
    exact = [flux_by_scikit_fem(logarithm, average) for logarithm in logarithms]
    np.testing.assert_allclose(network.flux(solver(cells).pressures(network)), exact, rtol=1e-7)


def test_multigrid_takes_no_more_iterations_on_a_finer_grid():
    model = Darcy(most_cells=256)
    for level in 2, 4:
        fluxes(model, level, 1)
    assert model._solvers[4].iterations <= model._solvers[2].iterations + 1 <= 8
    assert any("PETSc" in remark and "multigrid" in remark for remark in model.remarks())


def test_a_sample_does_not_depend_on_the_ones_before_it():
    alone = Darcy(most_cells=64)
    alone.prepare(2)
    last = fluxes(Darcy(most_cells=64), 2, 6)[5]
    assert alone.evaluate(2, {}, [np.random.default_rng(5)]) == last


def test_scipy_stands_in_without_petsc(monkeypatch):
    with_petsc = fluxes(Darcy(most_cells=64), 2, 2)
    monkeypatch.setattr(petsc, "start", lambda: None)
    model = Darcy(most_cells=64)
    np.testing.assert_allclose(fluxes(model, 2, 2), with_petsc, rtol=1e-7)
    assert "SciPy" in model.remarks()[0]


def test_level_differences_have_the_size_that_an_independent_code_found():
    model = Darcy(cells=8, most_cells=64)
    distances = np.abs(np.diff([fluxes(model, level, 200) for level in range(4)], axis=0))
    for own, known in zip(distances, [0.056, 0.022, 0.0091], strict=True):
        assert abs(own.mean() - known) < 3.5 * own.std() / len(own) ** 0.5 + known / 40


@pytest.mark.parametrize(("average", "known"), [("geometric", 0.955), ("arithmetic", 0.851)])
def test_the_probability_on_16_cells_is_that_of_an_independent_code(average, known):
    count = 4000
    seen = np.mean(fluxes(Darcy(most_cells=16, average=average), 0, count) <= 1.5)
    assert abs(seen - known) < 3.3 * np.hypot(np.sqrt(known * (1 - known) / count), 0.003)
