"""Over seeds. All the limits here together fail by chance 1% of the time."""

import numpy as np
from scipy import stats

from calibration.study import assert_covers, assert_rmse_within
from design.study import estimates, optimisations
from rehearsal import Rehearsal

CHANCE = 0.01 / 15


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


def test_a_long_tail_does_not_stop_the_objective_early():
    def loss(level, x):
        return np.exp(x["z"]) + 0.01 * (x["a"] - 1) ** 2

    method = {"name": "optimize", "gamma": 1, "starts": 1, "tolerance": 0.25, "cost": "model"}
    rehearsal = Rehearsal(
        {
            "model": {"use": loss, "batched": True, "costs": [1]},
            "inputs": {"a": 1.0, "z": {"distribution": "normal", "mean": 0, "std": 1}},
            "method": {**method, "design": {"a": {"low": 0.9, "high": 1.1}}},
        }
    )
    law = stats.lognorm(1)
    truth, estimates = law.mean() + law.std(), [rehearsal.run(seed) for seed in range(100)]
    objectives = [estimate.details["objective"] for estimate in estimates]
    assert_rmse_within(np.array([own["value"] for own in objectives]) - truth, 0.25, CHANCE)
    assert_covers([own["interval"][0] < truth < own["interval"][1] for own in objectives], CHANCE)
    assert any("may be too small" in remark for own in estimates for remark in own.remarks)
