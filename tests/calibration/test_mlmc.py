"""RMSE and coverage over many seeds. All the limits here together fail by chance 1% of the time."""

import importlib.util

import numpy as np
import pytest
from scipy import stats

from core.campaigns import TRUTH, run, table
from support import ROOT

spec = importlib.util.spec_from_file_location("stopping", ROOT / "benchmarks/stopping.py")
stopping = importlib.util.module_from_spec(spec)
spec.loader.exec_module(stopping)

CHANCE = 0.01 / 50
SEEDS = 100


def assert_rmse_within(errors, tolerance):
    assert np.sum(np.square(errors / tolerance)) < stats.chi2.isf(CHANCE, len(errors))


def assert_covers(errors, half_widths, confidence=0.95):
    assert np.sum(errors > half_widths) <= stats.binom.isf(CHANCE, len(errors), 1 - confidence)


@pytest.mark.parametrize(
    ("name", "tolerance", "most_cost"),
    [
        ("normal, fast decay", 0.02, 1.6),
        ("like Euler's scheme", 0.01, 2),
        ("lognormal, σ = 1.5", 0.005, 2.2),
        ("nearly always zero", 0.01, 3),
        ("a mean that crosses zero", 0.02, 1.8),
        ("4 spectral levels", 0.01, 1.6),
        ("an alternating bias", 0.02, 2),
        ("unresolved coarse levels", 0.02, 3),
        ("a vector of 8", 0.02, 1.8),
        ("mc, normal", 0.02, 1.4),
        ("mc, an event of 1 in 1000", 0.1 * 1e-3, 1.6),
    ],
)
def test_the_rmse_is_met_at_near_the_least_cost(name, tolerance, most_cost):
    problem = stopping.PROBLEMS[name]
    study = stopping.Study.of(problem, range(SEEDS), tolerance=tolerance)
    assert study.converged.all()
    assert_rmse_within(study.errors, tolerance)
    assert_covers(study.errors, study.half_widths)
    assert study.costs.mean() < most_cost * problem.optimum(tolerance)
    assert study.rounds.mean() < 9


@pytest.mark.parametrize("confidence", [0.8, 0.99])
@pytest.mark.parametrize("name", ["mc, normal", "normal, fast decay"])
def test_a_half_width_is_met_with_its_confidence(name, confidence):
    study = stopping.Study.of(
        stopping.PROBLEMS[name], range(SEEDS), tolerance=0.05, confidence=confidence
    )
    assert study.converged.all() and study.half_widths.max() <= 0.05
    assert study.half_widths.mean() > 0.04
    assert_covers(study.errors, study.half_widths, confidence)


def test_a_relative_tolerance_is_met_when_the_warm_up_cannot_tell_the_mean_from_zero():
    problem = stopping.Problem(stopping.listed(), stopping.listed(), levels=1, scale=15)
    study = stopping.Study.of(problem, range(SEEDS), tolerance=0.1, relative=True)
    assert_rmse_within(study.errors, 0.1)
    assert_covers(study.errors, study.half_widths)
    assert study.costs.mean() < 1.5 * problem.optimum(0.1)


def test_a_declared_rate_mends_a_slow_decay_that_noise_hides():
    problem = stopping.PROBLEMS["a bias like 2^(-l/2)"]
    study = stopping.Study.of(problem, range(SEEDS), tolerance=0.02, rate=0.5)
    assert_rmse_within(study.errors, 0.02)
    assert_covers(study.errors, study.half_widths)


def test_the_papers_split_gives_each_error_half_the_tolerance():
    problem = stopping.PROBLEMS["normal, fast decay"]
    for session in stopping.rehearsals(problem, range(10), tolerance=0.02, split="linear"):
        error = session.estimate.outputs["value"].error
        assert 0.008 < error.statistical <= 0.01 and error.bias <= 0.01


def test_whole_campaigns_have_true_error_bars(tmp_path):
    results = [run(table(seed=seed), tmp_path / str(seed)) for seed in range(30)]
    errors = np.array([abs(result.mean - TRUTH) for result in results])
    assert len(set(errors)) == 30
    assert_rmse_within(errors, 0.05)
    assert_covers(errors, np.array([result.error.half_width for result in results]))
