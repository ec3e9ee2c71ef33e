"""RMSE and coverage over many seeds. All the limits here together fail by chance 1% of the time."""

import numpy as np
import pytest

from calibration.problems import NOTHING, PROBLEMS, Problem
from calibration.study import Study, assert_covers, assert_rmse_within, optimum
from core.campaigns import TRUTH, run, table
from rehearsal import Rehearsal

CHANCE = 0.01 / 62
SEEDS = range(40)


def studied(problem, name="mlmc", **settings):
    return Study.of(problem, SEEDS, name, quantiles=[], **settings)


def assert_true_error(study, tolerance):
    assert study.converged.all()
    assert_rmse_within(study.errors, tolerance, CHANCE)
    assert_covers(study.errors <= study.half_widths, CHANCE)


@pytest.mark.parametrize(
    ("method", "name", "tolerance", "most_cost"),
    [
        ("mc", "normal, fast decay", 0.02, 1.6),
        ("mc", "an event of 1 in 1000", 0.1 * 0.0316, 1.6),
        ("mlmc", "normal, fast decay", 0.01, 1.6),
        ("mlmc", "like Euler's scheme", 0.005, 1.6),
        ("mlmc", "a discontinuous payoff", 0.01, 3),
        ("mlmc", "a mean that crosses zero", 0.01, 1.6),
        ("mlmc", "an alternating bias", 0.01, 1.6),
        ("mlmc", "4 spectral levels", 0.01, 1.6),
        ("mlmc", "a useless coarsest level", 0.01, 1.6),
        ("mlmc", "a mean of 1e9", 0.01, 1.6),
        ("mlqmc", "normal, fast decay", 0.005, 0.2),
        ("mlqmc", "outputs near 1e-12", 0.005, 0.2),
        ("mlqmc", "an event of 1 in 1000", 0.1 * 0.0316, 1.6),
        ("mlblue", "like Euler's scheme", 0.01, 1.6),
        ("mlblue", "a mean of 1e9", 0.01, 1.6),
        ("mlblue", "an exact level", 0.005, 1.6),
    ],
)
def test_the_rmse_is_met_at_near_the_least_cost(method, name, tolerance, most_cost):
    problem = PROBLEMS[name]
    study = studied(problem, method, tolerance=(tolerance := tolerance * problem.unit))
    assert_true_error(study, tolerance)
    assert study.costs.mean() < most_cost * optimum(problem, tolerance, method)
    assert study.rounds.mean() < 10


def test_a_long_tail_gets_more_samples_and_a_warning():
    study = studied(PROBLEMS["lognormal, σ = 1.5"], tolerance=0.03)
    assert_rmse_within(study.errors, 0.03, CHANCE)
    assert np.mean(["has a kurtosis of" in "".join(e.remarks) for e in study.estimates]) > 0.5


def test_a_change_of_sign_gets_a_warning_and_a_sound_hierarchy_none():
    for name, is_warned in ("an alternating bias", True), ("4 spectral levels", False):
        (estimate,) = Study.of(PROBLEMS[name], [0], tolerance=0.002).estimates
        assert ("may be too small" in "".join(estimate.remarks)) == is_warned


@pytest.mark.parametrize(("method", "confidence"), [("mc", 0.8), ("mlmc", 0.99), ("mlqmc", 0.9)])
def test_a_half_width_is_met_with_its_confidence(method, confidence):
    study = studied(PROBLEMS["normal, fast decay"], method, tolerance=0.05, confidence=confidence)
    assert (
        study.converged.all() and 0.03 < study.half_widths.mean() < study.half_widths.max() <= 0.05
    )
    assert_covers(study.errors <= study.half_widths, CHANCE, confidence)


def test_a_relative_tolerance_is_met_when_the_warm_up_cannot_tell_the_mean_from_zero():
    problem = Problem(NOTHING, NOTHING, levels=1, offset=-14, unit=15)
    study = studied(problem, "mc", tolerance=0.1, relative=True)
    assert_true_error(study, 0.1)
    assert study.costs.mean() < 1.5 * optimum(problem, 0.1, "mc")


def test_a_declared_rate_mends_a_slow_decay_that_noise_hides():
    assert_true_error(studied(PROBLEMS["a bias like 2^(-l/2)"], tolerance=0.02, rate=0.5), 0.02)


def test_the_papers_split_gives_each_error_half_the_tolerance():
    study = Study.of(PROBLEMS["normal, fast decay"], range(10), tolerance=0.02, split="linear")
    for output in study.outputs:
        assert 0.008 < output.error.statistical <= 0.01 and output.error.bias <= 0.01


def test_whole_campaigns_have_true_error_bars(tmp_path):
    results = [run(table(seed=seed), tmp_path / str(seed)) for seed in range(30)]
    errors = np.array([abs(result.mean - TRUTH) for result in results])
    assert len(set(errors)) == 30
    assert_rmse_within(errors, 0.05, CHANCE)
    assert_covers(errors <= [result.error.half_width for result in results], CHANCE)


@pytest.mark.parametrize("method", [{"name": "mc"}, {"name": "sweep", "over": {"a": [1, 1.5, 2]}}])
def test_a_mean_that_comes_out_large_does_not_loosen_a_relative_tolerance(method):
    def noisy(level, x):
        return 0.3 + x["a"] * x["z"]

    rehearsal = Rehearsal(
        {
            "model": {"use": noisy, "batched": True, "costs": [1]},
            "inputs": {"a": 2.0, "z": {"distribution": "normal", "mean": 0, "std": 1}},
            "method": {**method, "tolerance": 0.3, "relative": True, "cost": "model"},
        }
    )
    means = np.array([np.ravel(rehearsal.run(k).outputs["value"].mean)[-1] for k in range(100)])
    assert_rmse_within(means - 0.3, 0.3 * 0.3, CHANCE)
