"""Over seeds. All the limits here together fail by chance 1% of the time."""

import numpy as np

from calibration.study import assert_covers, assert_rmse_within
from design.study import estimates, optimisations

CHANCE = 0.01 / 13


def test_eimvr_has_true_intervals_for_the_mean_the_variance_and_their_gradients():
    errors, covered = estimates(range(60), 0.02)
    assert_rmse_within(errors, 0.02, CHANCE)
    for column in covered.T:
        assert_covers(column, CHANCE)


def test_optimize_has_true_intervals_and_a_design_within_the_tolerance_of_the_best():
    errors, covered, gaps = optimisations(range(30), 0.01)
    for column in (*errors.T, gaps):
        assert_rmse_within(column, 0.01, CHANCE)
    for column in covered.T:
        assert_covers(column, CHANCE)
    assert np.median(gaps) < 0.001
