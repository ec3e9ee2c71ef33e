"""RMSE and coverage over seeds. The bounds allow for sampling error, at 1% over this file."""

from dataclasses import replace

import pytest
from scipy import stats

from failure.in_memory import InMemory
from failure.models import CASES
from failure.normal_law import EXACT, FromTheLaw
from failure.study import Study, papers_cost

ALPHA = 0.01 / (2 * (len(CASES) + 6))
PAPER = {"span": 1, "bias_from": "differences"}


def assert_true_error(study, rmse=1.0):
    seeds = len(study.estimates)
    assert study.converged == seeds
    assert seeds * (study.rmse / rmse) ** 2 <= stats.chi2.isf(ALPHA, seeds)
    assert study.covered >= stats.binom.ppf(ALPHA, seeds, 0.95)


@pytest.mark.parametrize("name", CASES)
def test_the_error_is_true_on_an_awkward_model(name):
    case = replace(CASES[name], tolerance=2 * CASES[name].tolerance)
    estimates = [InMemory(**case.tables(), seed=seed).run() for seed in range(20)]
    rmse = 1 / 1.96 if "confidence" in case.method else 1.0
    assert_true_error(Study(estimates, case.exact, case.absolute_tolerance), rmse)


def normal_study(q, tolerance, seeds, **keys):
    runs = (FromTheLaw(q, {"tolerance": tolerance, **keys}, seed) for seed in range(seeds))
    return Study([run.run() for run in runs], EXACT, tolerance)


@pytest.mark.parametrize("q", [1, 2, 3])
def test_the_normal_problem_costs_less_than_in_the_paper(q):
    study = normal_study(q, 1e-3, 30)
    assert_true_error(study)
    assert study.cost < papers_cost(q, 1e-3)


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2])
def test_the_papers_own_algorithm_has_a_term_for_each_level(tolerance):
    study = normal_study(2, tolerance, 30, **PAPER)
    assert_true_error(study)
    for estimate in study.estimates:
        assert len(estimate.terms) == len(estimate.details["fidelities"])
        assert estimate.details["bias_from"] == "differences"
