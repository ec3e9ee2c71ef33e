"""Variances and quantiles over many seeds. These limits together fail by chance 1% of the time."""

import math

import numpy as np
import pytest
from scipy import stats

import hpcmlmc
from calibration.problems import PROBLEMS
from calibration.study import Study, assert_covers, assert_rmse_within, target_of
from core.campaigns import run, table
from rehearsal import Rehearsal

CHANCE = 0.01 / 52
SEEDS = range(25)
NORMAL = PROBLEMS["normal, fast decay"]


def law_of(method):
    level = target_of(NORMAL, method)
    return stats.norm(NORMAL.mean(level), math.sqrt(NORMAL.covariance([level])[0, 0]))


def inside(value, intervals):
    return [low <= value <= high for low, high in intervals]


@pytest.mark.parametrize("method", ["mc", "mlmc", "mlqmc", "mlblue", "mvr"])
def test_quantiles_and_the_variance_lie_in_their_intervals(method):
    tolerance = 0.002 if method == "mlqmc" else 0.01  # for about as many samples
    outputs = Study.of(NORMAL, SEEDS, method, tolerance=tolerance, quantiles=[0.05, 0.5]).outputs
    law = law_of(method)
    assert_covers(inside(law.var(), [output.variance_interval for output in outputs]), CHANCE)
    for k, probability in enumerate([0.05, 0.5]):
        intervals = np.array([output.distribution.quantiles[k].interval for output in outputs])
        assert_covers(inside(law.ppf(probability), intervals), CHANCE)
        assert np.median(np.ptp(intervals, axis=1)) < 0.5
    for own in (output.distribution for output in outputs):
        assert (np.diff(own.points) > 0).all() and (np.diff(own.cdf) >= 0).all()
        assert (own.cdf_low <= own.cdf).all() and (own.cdf <= own.cdf_high).all()
        assert own.density.min() >= 0
        assert np.trapezoid(own.density, own.points) == pytest.approx(1, abs=0.02)
    errors = [np.abs(o.distribution.density - law.pdf(o.distribution.points)) for o in outputs]
    assert np.median(np.concatenate(errors)) < 0.03


@pytest.mark.parametrize("method", ["mc", "mlmc", "mlqmc", "mlblue", "mvr"])
@pytest.mark.parametrize("statistic", ["variance", "std"])
def test_a_tolerance_on_the_scatter_is_met(method, statistic):
    keys = {"tolerance": 0.02, "statistic": statistic, "relative": statistic == "std"}
    study = Study.of(NORMAL, SEEDS, method, quantiles=[], **keys)
    power = {"variance": 1, "std": 0.5}[statistic]
    truth = law_of(method).var() ** power
    errors = np.array([output.variance**power - truth for output in study.outputs])
    assert study.converged.all()
    assert_rmse_within(errors, 0.02 * (truth if keys["relative"] else 1), CHANCE)
    for output in study.outputs:
        assert 0.2 * output.tolerance < output.statistic_error.total <= output.tolerance


def test_a_long_tail_does_not_stop_the_deviation_early():
    def lognormal(level, x):
        return np.exp(0.7 * x["z"])

    truth = stats.lognorm(0.7).std()
    model = {"use": lognormal, "batched": True, "costs": [1]}
    method = {"name": "mc", "statistic": "std", "tolerance": 0.07, "cost": "model", "quantiles": []}
    inputs = {"z": {"distribution": "normal", "mean": 0, "std": 1}}
    rehearsal = Rehearsal({"model": model, "inputs": inputs, "method": method})
    outputs = [rehearsal.run(seed).outputs["value"] for seed in range(300)]
    assert_rmse_within(np.sqrt([output.variance for output in outputs]) - truth, 0.07, CHANCE)
    assert_covers(inside(truth**2, [output.variance_interval for output in outputs]), CHANCE)


def test_the_coarse_levels_bias_is_taken_out_of_the_distribution(tmp_path):
    def stretched(level, x):
        return np.exp(0.4 * x["z"] * (1 + 4.0**-level))

    result = run(table(stretched, tolerance=0.004, coarsest=0, quantiles=0.9), tmp_path)
    (quantile,) = result.outputs["value"].distribution.quantiles
    truth = math.exp(0.4 * stats.norm(1).ppf(0.9))
    assert abs(quantile.value - truth) < np.ptp(quantile.interval) < 0.1 * truth
    stored = hpcmlmc.load(tmp_path).result
    assert stored.outputs["value"].distribution.quantiles == [quantile]
    assert "90%" in repr(stored)


def test_values_with_a_probability_of_their_own_have_no_density(tmp_path):
    def payoff(level, x):
        return np.maximum(x["z"] * (1 + 4.0 ** -(level + 1)) - 1, 0)

    own = run(table(payoff, tolerance=0.005, quantiles=[0.25]), tmp_path).outputs["value"]
    assert own.distribution.density is None
    assert own.distribution.quantiles[0].interval == pytest.approx((0, 0), abs=1e-300)
    at_zero = np.searchsorted(own.distribution.points, 0)
    assert own.distribution.cdf_low[at_zero] <= 0.5 <= own.distribution.cdf_high[at_zero]


def test_a_quantile_beyond_the_samples_has_an_open_interval(tmp_path):
    run(table(name="mc", tolerance=0.2, quantiles=[0.9999]), tmp_path)
    (quantile,) = hpcmlmc.load(tmp_path).result.outputs["value"].distribution.quantiles
    assert quantile.interval[0] < 1 + stats.norm.ppf(0.9999) < quantile.interval[1] == math.inf


def test_two_equally_likely_values_do_not_give_their_variance_for_nothing(tmp_path):
    def coin(level, x):
        return (x["z"] > 1) * 1.0

    result = run(table(coin, levels=1, name="mc", tolerance=1e-4, statistic="variance"), tmp_path)
    # n (1 - 4 s²) has the law of χ² - 1, so the variance has an error of √2 / (4 n).
    assert result.terms[0].samples > math.sqrt(2) / 4 / 1e-4


def test_an_unfinished_campaign_has_a_distribution(tmp_path):
    campaign = {**table(tolerance=1e-4), "budget": {"core_hours": 1e-5}}
    assert not run(campaign, tmp_path).converged
    (tmp_path / "result.json").unlink()
    median = hpcmlmc.load(tmp_path).result.outputs["value"].distribution.quantiles[3]
    assert median.value == pytest.approx(1, abs=np.ptp(median.interval))
