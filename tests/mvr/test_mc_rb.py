import math

import pytest

import hpcmlmc
from mvr import models, series
from support import EXAMPLES


def test_the_bounds_hold_on_the_same_samples(tmp_path):
    overrides = {"method.name": "mc-rb", "method.size": 7, "method.tolerance": 0.02}
    result = hpcmlmc.run(EXAMPLES / "heat.toml", tmp_path, overrides=overrides, workers=0)
    y = hpcmlmc.load(tmp_path).samples[0].inputs["y"]
    full = sum(((10 - q) ** 3 - (9 - q) ** 3) / (3000 * y[:, q]) for q in range(10))
    assert 1e-6 < abs(result.mean - full.mean()) <= result.details["mean_bound"]
    assert 1e-6 < abs(result.variance - full.var(ddof=1)) <= result.details["variance_bound"]
    assert result.error.bias == result.details["mean_bound"]
    variance = result.variance + result.details["variance_bound"]
    assert result.error.statistical == pytest.approx(math.sqrt(variance / len(y)))
    assert result.details["rigorous"]
    assert not result.error.includes_discretisation


def test_the_size_follows_the_tolerance_and_is_kept_while_it_will_do(tmp_path):
    """The mean bound of size n is e / (n + 1)!: 2.3e-2, 3.8e-3, 5.4e-4 for n = 4, 5, 6."""
    for tolerance, size in [(0.03, 5), (0.01, 5), (0.004, 6)]:
        result = hpcmlmc.run(series.campaign(tolerance, name="mc-rb"), tmp_path, workers=0)
        assert result.converged
        assert result.details["size"] == size
        assert result.mean == pytest.approx(series.MEAN, abs=4 * tolerance)


def test_a_bound_above_the_tolerance_does_not_converge(tmp_path):
    result = hpcmlmc.run(series.campaign(0.01, name="mc-rb", size=2), tmp_path, workers=0)
    assert not result.converged
    assert "error bound of the reduced basis of size 2" in result.reason
    assert result.interval[0] < series.MEAN < result.interval[1]


def test_a_model_without_a_basis_is_refused(tmp_path):
    table = models.campaign(models.ladder, [1, 2, 3], 0.1, name="mc-rb")
    with pytest.raises(hpcmlmc.InputError, match=r"method\.name: mc-rb needs"):
        hpcmlmc.run(table, tmp_path, workers=0)
