import numpy as np
import pytest
from scipy import stats

from hpcmlmc_solvers import GaussianField, Matern
from hpcmlmc_solvers.random_fields import embedding


class UnitVector:
    """A generator whose stream of normals is 0 but for one 1. A field is linear in that stream."""

    def __init__(self, place):
        self.place = place

    def standard_normal(self, out):
        out[...] = 0
        if 0 <= self.place < out.size:
            out.flat[self.place] = 1
        self.place -= out.size


def covariance_of(field, level):
    counter = UnitVector(-1)
    field.draw(level, [counter])
    normals = -1 - counter.place
    columns = field.draw(level, [UnitVector(k) for k in range(normals)]).reshape(normals, -1)
    return columns.T @ columns


def lags(field, level):
    points = np.stack(np.meshgrid(*field.axes(level), indexing="ij"), -1)
    points = points.reshape(-1, points.shape[-1])
    return np.abs(points[:, None] - points)


def radius(lag, length):
    return np.linalg.norm(lag / length, axis=-1)


@pytest.mark.parametrize(
    ("field", "exact"),
    [
        (GaussianField(Matern(0.1), (2, 2), 3), lambda d: np.exp(-radius(d, 0.1))),
        (GaussianField(Matern(1.0, 2.0), (1, 1), 3), lambda d: 4 * np.exp(-radius(d, 1.0))),
        (
            GaussianField(Matern((0.6, 0.1), smoothness=1.5), (3, 1), 2, size=(2.0, 0.5)),
            lambda d: (1 + (s := 3**0.5 * radius(d, (0.6, 0.1)))) * np.exp(-s),
        ),
        (
            GaussianField(Matern(0.5, smoothness=np.inf), 5, 4),
            lambda d: np.exp(-(radius(d, 0.5) ** 2) / 2),
        ),
        (
            GaussianField(lambda x, y, z: np.exp(-x - 2 * y - 3 * z), (1, 2, 1), 2),
            lambda d: np.exp(-d @ [1, 2, 3]),
        ),
    ],
    ids=["exponential", "padded", "anisotropic", "gaussian-1d", "own-3d"],
)
def test_the_covariance_is_exact_on_every_level(field, exact):
    for level in range(field.levels):
        assert np.abs(covariance_of(field, level) - exact(lags(field, level))).max() < 1e-8


def test_the_smallest_embedding_is_padded_only_if_it_is_negative():
    steps = (0.25, 0.25)
    assert embedding.padded_halves(Matern(0.1), (4, 4), steps, 4) == [4, 4]
    assert embedding.eigenvalues(Matern(1.0), (4, 4), steps).min() < -1e-3
    halves = embedding.padded_halves(Matern(1.0), (4, 4), steps, 1)
    assert embedding.eigenvalues(Matern(1.0), halves, steps).min() >= 0


def test_a_covariance_that_cannot_be_embedded_is_refused(monkeypatch):
    monkeypatch.setattr(embedding, "MOST_POINTS", 1000)
    with pytest.raises(ValueError, match="no circulant embedding"):
        GaussianField(lambda x: 1.0 * (x < 0.5), 8).prepare(0)


def test_all_grids_see_one_realisation():
    field = GaussianField(Matern(0.3), (4, 6), 4)
    finest = field.draw(3, np.random.default_rng(1))
    for level in range(3):
        step = 2 ** (3 - level)
        own = field.draw(level, np.random.default_rng(1))
        np.testing.assert_allclose(own, finest[::step, ::step], atol=1e-12)


def test_a_coarse_grid_draws_no_fine_noise():
    counter = UnitVector(-1)
    GaussianField(Matern(0.1), (4, 4), 6).draw(0, [counter])
    assert -1 - counter.place == 8 * 8


def test_a_batch_is_its_samples_and_they_are_normal():
    field = GaussianField(Matern(0.1, std=3.0), (4, 4), 2)
    batch = field.draw(1, [np.random.default_rng(seed) for seed in range(2000)])
    assert np.array_equal(batch[7], field.draw(1, np.random.default_rng(7)))
    assert stats.kstest(batch[:, 3, 5] / 3, "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Matern(0.0), "length"),
        (lambda: Matern(1.0, std=-1), "std"),
        (lambda: Matern(1.0, smoothness=0), "smoothness"),
        (lambda: GaussianField(Matern(1.0), (0, 4)), "cells"),
        (lambda: GaussianField(Matern(1.0), (4, 4), size=(1, 1, 1)), "size"),
        (lambda: GaussianField(Matern((1, 1, 1)), (4, 4)).prepare(0), "each of 2 axes"),
        (lambda: GaussianField(Matern(1.0), 4, 2).prepare(2), "levels 0 to 1"),
    ],
)
def test_bad_arguments_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
