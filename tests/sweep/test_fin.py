import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

import hpcmlmc
from hpcmlmc_solvers.models.fin import BiotNumber, Fin
from support import EXAMPLES

Y = np.array([1.7, -1.2, 0.4, 1.5, -1.7, 0.9, -0.3, 1.1])
DESIGNS = [(0.1, 0.1), (1.0, 0.5), (10.0, 1.0)]


@pytest.fixture(scope="module")
def fin():
    return Fin(solver="scipy")


def biot_number(heights, biot, y):
    return biot * (1 + np.tensordot(y, BiotNumber().modes(heights), 1))


def by_continuous_elements(conductivity, biot, y):
    """On the whole heat sink, with a mesh of its own."""
    mesh = skfem.MeshTri.init_tensor(np.linspace(-1, 1, 17), np.linspace(0, 5, 41))
    x, height = mesh.p[:, mesh.t].mean(axis=1)
    mesh = mesh.remove_elements(np.flatnonzero((height > 1) & (abs(x) > 0.25)))
    for step in range(14):
        x, height = mesh.p[:, mesh.t].mean(axis=1)
        mesh = mesh.refined(np.flatnonzero(np.hypot(abs(x) - 0.25, height - 1) < 0.3 / 2**step))
    element = skfem.ElementTriP3()
    cells = skfem.Basis(mesh, element)

    def facets(where):
        return skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(where, True))

    sides = facets(lambda x: np.isclose(abs(x[0]), 0.25) & (x[1] > 1))
    conduction = skfem.BilinearForm(
        lambda u, v, w: np.where(w.x[1] < 1, conductivity, 1) * dot(grad(u), grad(v))
    )
    cooling = skfem.BilinearForm(lambda u, v, w: biot_number(np.array(w.x[1]), biot, y) * u * v)
    load = skfem.LinearForm(lambda v, _: v).assemble(facets(lambda x: x[1] == 0))
    return load @ skfem.solve(conduction.assemble(cells) + cooling.assemble(sides), load)


@pytest.mark.parametrize(("conductivity", "biot"), DESIGNS)
def test_the_output_agrees_with_scikit_fem(fin, conductivity, biot):
    value = fin.evaluate(2, {"conductivity": conductivity, "biot": biot, "y": Y})
    assert value == pytest.approx(by_continuous_elements(conductivity, biot, Y), rel=5e-6)


@pytest.mark.parametrize(("conductivity", "biot"), DESIGNS)
def test_the_heat_that_enters_leaves_through_the_sides(conductivity, biot):
    class Loss(Fin):
        def describe(self):
            problem = super().describe()
            loss = type(problem.output)(
                lambda x: 2 * biot_number(x[:, 1], biot, Y), boundary="side"
            )
            return type(problem)(**{**vars(problem), "output": loss})

    x = {"conductivity": conductivity, "biot": biot, "y": Y}
    assert Loss(solver="scipy").evaluate(2, x) == pytest.approx(2.0, rel=1e-6)


def test_the_biot_number_has_the_stated_range_and_correlation():
    heights = np.linspace(1, 5, 401)
    modes = BiotNumber().modes(heights)
    assert 3**0.5 * abs(modes).sum(axis=0).max() == pytest.approx(0.5, rel=1e-3)
    covariance = modes[:, 200] @ modes
    kernel = np.exp(-(((heights - 3) / 0.5) ** 2))
    assert covariance / covariance[200] == pytest.approx(kernel, abs=0.08)  # 95% of the energy


def test_a_sweep_on_the_reduced_basis_agrees_with_cubature_of_the_full_model(fin, tmp_path):
    over = {"conductivity": [0.1, 1.0, 10.0], "biot": [0.1, 0.4, 1.0]}
    changes = {"method.over": over, "model.options": {"solver": "scipy"}}
    result = hpcmlmc.run(EXAMPLES / "fin.toml", tmp_path, overrides=changes, workers=0)
    assert result.converged
    assert "proved error bound" in " ".join(result.remarks)
    assert 0 < result.error.bias < 1e-4

    def reference(x):
        """Gauss's rule along each axis; the output is nearly additive in y."""
        centre = fin.evaluate(2, {**x, "y": np.zeros(8)})
        nodes = 1.8**0.5 * np.vstack([np.eye(8), -np.eye(8)])
        return centre + 5 / 18 * sum(fin.evaluate(2, {**x, "y": y}) - centre for y in nodes)

    truth = [
        reference({"conductivity": k, "biot": b})
        for k in over["conductivity"]
        for b in over["biot"]
    ]
    assert result.mean == pytest.approx(truth, abs=4e-3)

    beyond = result.at(conductivity=0.3, biot=0.05)
    assert beyond.mean == pytest.approx(reference({"conductivity": 0.3, "biot": 0.05}), abs=4e-3)


@pytest.mark.parametrize("over", [{"biot": [0.5, 0.0]}, {"conductivity": [-1.0, 1.0]}])
def test_values_without_a_solution_are_refused(tmp_path, over):
    with pytest.raises(hpcmlmc.InputError, match=r"method\.over: .*positive"):
        hpcmlmc.run(EXAMPLES / "fin.toml", tmp_path / "out", overrides={"method.over": over})
    assert not (tmp_path / "out").exists()
