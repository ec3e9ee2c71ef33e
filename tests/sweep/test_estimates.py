import numpy as np
import pytest
from scipy import stats

from rehearsal import Rehearsal
from sweep import problems
from sweep.study import Study

SEEDS = 30
CASES = ["growth", "heavy", "kink", "jump", "cap", "unrelated", "levels", "observations"]


@pytest.mark.parametrize("name", CASES)
def test_every_value_meets_the_tolerance_and_has_a_true_interval(name):
    study = Study.of(getattr(problems, name)(9), 0.03, SEEDS)
    risk = 0.005 / len(CASES) / 9
    assert all(estimate.converged for estimate in study.estimates)
    assert study.rmse.max() ** 2 < stats.chi2.isf(risk, SEEDS) / SEEDS
    assert study.covered.sum(axis=0).min() >= stats.binom.ppf(risk, SEEDS, 0.93)


def estimate_of(problem, tolerance, seed=0, **method):
    rehearsal = Rehearsal(problem.table(tolerance, **method))
    estimate = rehearsal.run(seed)
    return estimate, next(iter(estimate.outputs.values())), rehearsal


def test_a_thousand_values_cost_a_few():
    problem = problems.growth(1000)
    estimate, output, rehearsal = estimate_of(problem, 1e-3)
    assert output.mean == pytest.approx(problem.truth, abs=4e-3)
    assert output.variance == pytest.approx(problem.variance, rel=0.05)
    assert problem.variance.sum() / 1e-6 / rehearsal.cost() > 100
    assert sum(t.samples * t.cost for t in estimate.terms) == pytest.approx(rehearsal.cost())
    assert len(rehearsal.rounds) <= 6


def test_the_interval_counts_the_error_of_the_large_samples():
    """The residual is nothing here, and the error is that of one mean."""
    problem = problems.Problem(lambda _, x: x["a"] * x["y"], {"a": [1, 2, 3, 4]}, 0, 4)
    estimate, output, _ = estimate_of(problem, 0.02)
    assert max(estimate.details["residual_variance"]["value"]) < 1e-20
    expected = np.arange(1, 5) / estimate.terms[0].samples ** 0.5
    assert output.standard_errors == pytest.approx(expected, rel=0.02)


def test_where_no_control_helps_the_cost_is_plain_monte_carlo_s():
    problem = problems.unrelated()
    estimate, _, rehearsal = estimate_of(problem, 0.01)
    assert estimate.converged and not estimate.details["controls"]
    assert rehearsal.cost() < 1.3 * 12 * 0.5 / 0.01**2
    assert "No control variate pays" in " ".join(estimate.remarks)


def test_a_few_values_that_no_other_explains_still_meet_the_tolerance():
    def model(_, x):
        return x["a"] * x["y"] + (x["a"] > 0.9) * np.cos(1000 * x["a"] * x["z"])

    problem = problems.Problem(model, {"a": np.linspace(0, 1, 200)}, 0, 1)
    estimate, output, rehearsal = estimate_of(problem, 0.01)
    assert estimate.converged and abs(output.mean).max() < 0.04
    assert rehearsal.cost() < output.variance.sum() / 0.01**2


def test_a_large_offset_changes_nothing_else():
    _, near, _ = estimate_of(problems.growth(), 3e-3)
    _, far, _ = estimate_of(problems.growth(offset=1e8), 3e-3)
    assert far.mean - 1e8 == pytest.approx(near.mean, abs=1e-4)
    assert far.variance == pytest.approx(near.variance, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-60, 1e60])
def test_the_unit_changes_nothing(scale):
    usual = problems.growth(12)
    scaled = problems.Problem(lambda _, x: scale * usual.model(0, x), usual.over, 0, 1)
    expected = estimate_of(usual, 0.01)[1].mean
    assert estimate_of(scaled, 0.01 * scale)[1].mean / scale == pytest.approx(expected)


def test_relative_tolerances_and_half_widths_hold_value_by_value():
    a = np.array([0, 1e-3, 1, 1e3])
    problem = problems.Problem(lambda _, x: x["a"] * np.exp(x["y"] / 2), {"a": a}, 0, 1)
    estimate, output, _ = estimate_of(problem, 0.01, relative=True, confidence=0.99)
    assert estimate.converged
    assert output.mean == pytest.approx(a * np.exp(1 / 8), rel=0.015)
    assert (np.ptp(output.interval, axis=1)[1:] / 2 <= 0.01 * output.mean[1:]).all()


def test_each_output_and_component_has_its_own_fit():
    def model(_, x):
        pair = np.stack([x["a"] * x["y"] ** 2, x["a"] + x["z"]], axis=1)
        return {"pair": pair, "other": np.cos(x["a"] * x["z"]), "long": pair.repeat(129, axis=1)}

    a = np.linspace(0.1, 1, 10)
    table = problems.Problem(model, {"a": a}, 0, 1).table({"pair": 0.01})
    estimate = Rehearsal(table).run(0)
    outputs = estimate.outputs
    assert "A sweep leaves out fields and long vectors: long." in estimate.remarks
    assert outputs["pair"].mean == pytest.approx(np.stack([a, a], axis=1), abs=0.04)
    assert np.shape(outputs["pair"].interval) == (10, 2, 2)
    other = outputs["other"]
    assert other.tolerance is None
    assert (abs(other.mean - np.exp(-(a**2) / 2)) < 4 * other.standard_errors).all()


def test_the_basis_can_be_fixed():
    problem = problems.growth()
    for count in (0, 5):
        estimate, output, _ = estimate_of(problem, 0.02, controls=count)
        assert len(estimate.details["controls"]) == count
        gain = min(output.variance / estimate.details["residual_variance"]["value"])
        assert gain > 1e4 if count else gain == pytest.approx(1)


def test_the_bias_is_counted_or_stated():
    problem = problems.levels(6)
    bias = 0.1 * problem.over["a"] * 0.4 ** np.arange(10)[:, None]
    estimate, output, _ = estimate_of(problem, 3e-3)
    finest = int(estimate.terms[-1].label[1])
    assert output.error.includes_discretisation and finest > 2
    ratios = estimate.details["bias"]["value"] / bias[finest]
    assert ratios.min() > 0.8 and ratios.max() < 3  # a rate above 1 is not believed

    for method, level in (({"level": 0}, 0), ({"means": "mvr"}, 9)):
        estimate, output, _ = estimate_of(problem, 3e-3, **method)
        assert estimate.converged and not output.error.includes_discretisation
        assert "The discretisation error is not included." in estimate.remarks
        assert output.mean == pytest.approx(problem.truth + bias[level], abs=0.012)


@pytest.mark.parametrize(("levels", "cause"), [(2, "two levels"), (3, "too large")])
def test_too_few_levels_do_not_converge(levels, cause):
    table = problems.levels(6).table(4e-3)
    table["model"]["levels"] = levels
    estimate = Rehearsal(table).run(0)
    assert not estimate.converged and cause in estimate.reason
