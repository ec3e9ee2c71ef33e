import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

from hdg.problems import irregular_square, model_of, square
from hpcmlmc_solvers import Dirichlet, KarhunenLoeve, Problem, interval
from hpcmlmc_solvers.coefficients.base import Sites


def terms_at(field, mesh, points):
    return field.terms(Sites(mesh, np.zeros(1, int), points[None]))[:, 0]


def exponential_eigenvalues(length, count):
    """On (0, 1); Ghanem and Spanos, Stochastic Finite Elements, section 2.3."""

    def condition(w):
        return (length**2 * w**2 - 1) * np.sin(w) - 2 * length * w * np.cos(w)

    roots = np.array([brentq(condition, n * np.pi + 1e-9, (n + 1) * np.pi) for n in range(count)])
    return 2 * length / (1 + length**2 * roots**2)


@pytest.mark.parametrize("cells", [1, 7, 2000])
def test_the_fewest_modes_that_hold_the_energy(cells):
    mesh = interval(0, 1, cells)
    field = KarhunenLoeve(mesh, mean=1, std=0.1, length=0.3, kernel="exponential", energy=0.9)
    exact = exponential_eigenvalues(0.3, field.size)
    assert field.eigenvalues == pytest.approx(exact, rel=1e-3)
    assert exact[:-1].sum() < 0.9 <= exact.sum()


def test_the_modes_reproduce_the_covariance():
    mesh, points = irregular_square(4), np.random.default_rng(0).uniform(0.05, 0.95, (40, 2))
    field = KarhunenLoeve(mesh, mean=lambda x: 2 + x[:, 0], std=0.3, length=0.5, energy=0.9999)
    mean, *modes = terms_at(field, mesh, points)
    exact = 0.09 * np.exp(-((cdist(points, points) / 0.5) ** 2))
    assert np.transpose(modes) @ modes == pytest.approx(exact, abs=0.09 * 1e-3)
    assert mean == pytest.approx(2 + points[:, 0])


def test_the_modes_do_not_depend_on_the_choices_left_to_lapack(monkeypatch):
    mesh, points = square(4), np.random.default_rng(0).random((10, 2))
    options = {"mean": 1, "std": 0.1, "length": 0.5, "nodes": 256}
    first, eigh = KarhunenLoeve(mesh, **options), np.linalg.eigh

    def reordered(matrix):
        order = np.random.default_rng(1).permutation(len(matrix))
        values, vectors = eigh(matrix[np.ix_(order, order)])
        return values, vectors[np.argsort(order)]

    monkeypatch.setattr(np.linalg, "eigh", reordered)
    second = KarhunenLoeve(mesh, **options)
    assert terms_at(second, mesh, points) == pytest.approx(terms_at(first, mesh, points), abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"energy": 1.0}, "0 < energy < 1"),
        ({"kernel": "matern"}, "none of gaussian, exponential"),
        ({"kernel": lambda r: 1.0 * (r < 1)}, "no covariance"),
        ({"length": 1e-3}, "too many for"),
    ],
)
def test_bad_expansions(options, message):
    with pytest.raises(ValueError, match=message):
        KarhunenLoeve(interval(0, 1, 4), **{"mean": 1, "std": 0.1, "length": 0.3} | options)


def test_a_field_that_can_turn_negative_is_refused():
    def validate(std):
        mesh = square(2)
        field = KarhunenLoeve(mesh, mean=1, std=std, length=0.5, nodes=200)
        model = model_of(Problem(mesh, field, boundaries={"left": Dirichlet()}))
        y = model.inputs["y"]
        model.validate({"y": (np.full(y["size"], y["low"]), np.full(y["size"], y["high"]))})

    validate(0.1)
    with pytest.raises(ValueError, match="must stay positive"):
        validate(0.4)
