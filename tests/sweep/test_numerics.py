import numpy as np
import pytest
from scipy import optimize

from hpcmlmc.methods.sweep.allocation import cheapest_counts
from hpcmlmc.methods.sweep.regression import Regression


def fitted(columns, targets):
    regression = Regression(targets)
    for column in columns.T:
        regression.add(column)
    return regression


def test_the_fit_is_stable_where_the_normal_equations_are_not():
    rng = np.random.default_rng(0)

    def sample(count):
        y = rng.uniform(-1, 1, (count, 1))
        return np.exp(y * np.linspace(0.5, 1.5, 6)), np.exp(y * np.linspace(0.5, 1.5, 50))

    columns, targets = sample(60)
    assert np.linalg.cond(np.cov(columns.T)) > 1e12
    regression = fitted(columns, targets)
    columns, targets = sample(1000)
    left = targets - regression.orthogonalised(columns) @ regression.coefficients()
    assert (left.var(axis=0) / targets.var(axis=0)).max() < 1e-12


def test_the_forecast_is_the_variance_of_leaving_each_sample_out():
    columns, target = np.split(np.random.default_rng(0).normal(size=(20, 4)), [3], axis=1)
    matrix, left = np.column_stack([np.ones(20), columns]), []
    for k in range(20):
        weights = np.linalg.lstsq(np.delete(matrix, k, 0), np.delete(target, k, 0))[0]
        left.append(target[k] - matrix[k] @ weights)
    assert fitted(columns, target).variances[-1] == pytest.approx(np.mean(np.square(left)))


def test_a_dependent_column_is_left_out():
    y, target = np.random.default_rng(0).normal(size=(2, 30))
    regression = fitted(np.column_stack([y, np.ones(30), 3 * y + 1]), target[:, None])
    assert regression.projections[0].all() and not regression.projections[1:].any()


@pytest.mark.parametrize("seed", range(5))
def test_counts_are_as_cheap_as_a_general_optimiser_finds(seed):
    rng = np.random.default_rng(seed)
    variances = 1e4 * rng.lognormal(0, 1, (3, 12)) * np.array([[1], [0.03], [1e-4]])
    jumps, costs, least = 300 * variances, np.array([1, 3, 40, 40, 40.0]), np.full(5, 32.0)
    terms = np.array([[0] * 12, [1] * 12, np.repeat([2, 3, 4], 4)])

    def loads(counts):
        return np.sum((variances + jumps / counts[terms]) / counts[terms], axis=0)

    best = optimize.minimize(
        lambda logs: np.log(np.exp(logs) @ costs),
        np.full(5, 14.0),
        bounds=[(np.log(32), 20)] * 5,
        constraints={"type": "ineq", "fun": lambda logs: -np.log(loads(np.exp(logs)))},
    )
    counts = cheapest_counts(variances, jumps, terms, costs, least)
    assert loads(counts).max() < 1.01 and (counts >= least).all()
    assert counts @ costs == pytest.approx(np.exp(best.fun), rel=0.03)
