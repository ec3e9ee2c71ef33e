"""Intervals over many seeds. A true coverage of 95% fails these tests once in a hundred."""

import numpy as np
import pytest
from scipy import stats

from mvr import series
from mvr.models import CASES, HEAT_MEAN, HEAT_VARIANCE, campaign
from rehearsal import Rehearsal

SEEDS = 50
LEAST_COVERED = stats.binom.ppf(0.01 / 12, SEEDS, 0.95)


def covering(table, directory, mean, variance):
    study = Rehearsal(table, directory)
    outputs = [study.run(seed).outputs["value"] for seed in range(SEEDS)]
    assert sum(o.interval[0] <= mean <= o.interval[1] for o in outputs) >= LEAST_COVERED
    ends = np.array([output.variance_interval for output in outputs])
    assert np.sum((ends[:, 0] <= variance) & (variance <= ends[:, 1])) >= LEAST_COVERED
    return outputs


@pytest.mark.parametrize("case", ["pole", "spike", "lognormal"])
def test_heavy_tails(case, tmp_path):
    model, costs, mean, variance = CASES[case]
    outputs = covering(campaign(model, costs, 0.015), tmp_path, mean, variance)
    squares = sum((output.mean - mean) ** 2 for output in outputs) / 0.015**2
    assert squares < stats.chi2.isf(1e-3, SEEDS)


def test_an_exact_basis(tmp_path):
    method = {"name": "mvr", "tolerance": 5e-3, "cost": "model", "sizes": [4, 10]}
    covering({"model": {"use": "heat"}, "method": method}, tmp_path, HEAT_MEAN, HEAT_VARIANCE)


def test_the_variance_is_unbiased_and_its_interval_no_wider_than_need_be(tmp_path):
    table = series.campaign(0.01, sizes=[2, 4])
    outputs = covering(table, tmp_path, series.MEAN, series.VARIANCE)
    errors = [
        (o.variance - series.VARIANCE) / (np.ptp(o.variance_interval) / 2 / 1.96) for o in outputs
    ]
    assert abs(np.mean(errors)) < 3.3 / np.sqrt(SEEDS)
    assert np.sum(np.square(errors)) > stats.chi2.ppf(1e-3, SEEDS)


def test_mc_rb_with_a_bound_larger_than_the_sampling_error(tmp_path):
    table = series.campaign(0.02, name="mc-rb", size=3)
    covering(table, tmp_path, series.MEAN, series.VARIANCE)
