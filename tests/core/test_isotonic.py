import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from hpcmlmc.methods.isotonic import nearest_rising


@pytest.mark.parametrize("slope", [-1, 0, 0.1, 100])
def test_it_agrees_with_scipy(slope):
    rng = np.random.default_rng(0)
    values, weights = slope * np.arange(200) + rng.normal(size=200), rng.lognormal(0, 3, 200)
    rising = nearest_rising(values, weights)
    np.testing.assert_allclose(rising, isotonic_regression(values, weights=weights).x, atol=1e-11)
    assert (np.diff(rising) >= 0).all()
