import numpy as np
import pytest
from scipy import integrate, stats

from hpcmlmc import CampaignError, InputError
from rehearsal import Rehearsal
from sweep import problems
from sweep.problems import gaussian_posterior
from sweep.study import Study


def run(posterior, over=None, model=lambda _, x: x["y"], tolerance=0.01, inputs=None):
    table = problems.Problem(model, over, 0, 1).table(tolerance, posterior=posterior)
    table["inputs"] |= inputs or {}
    rehearsal = Rehearsal(table)
    estimate = rehearsal.run(0)
    return estimate, next(iter(estimate.outputs.values())), rehearsal


def test_mean_variance_and_evidence_have_their_closed_forms():
    seen, noise = np.array([-1.5, 0.0, 2.0]), np.array([0.3, 1.0])
    estimate, output, _ = run({}, {"noise": noise, "observations": seen}, tolerance=3e-3)
    mean, variance = np.broadcast_arrays(*gaussian_posterior(1, seen, noise[:, None]))
    assert estimate.converged
    assert output.mean == pytest.approx(mean.ravel(), abs=0.012)
    assert output.variance == pytest.approx(variance.ravel(), rel=0.04)
    evidence = stats.norm.logpdf(seen, 0, np.hypot(1, noise[:, None])).ravel()
    assert estimate.details["log_evidence"] == pytest.approx(evidence, abs=0.04)


@pytest.mark.parametrize(("name", "share"), [("gains", 0.015), ("posterior_levels", 0.03)])
def test_the_intervals_of_mean_and_variance_are_true(name, share):
    problem, seeds = getattr(problems, name)(3), 20
    study, risk = Study.of(problem, share, seeds), 0.01 / 6 / len(problem.truth)
    assert study.rmse.max() ** 2 < stats.chi2.isf(risk, seeds) / seeds
    assert study.covered.sum(axis=0).min() >= stats.binom.ppf(risk, seeds, 0.93)
    ends = np.array([next(iter(e.outputs.values())).variance_interval for e in study.estimates])
    covered = (ends[..., 0] <= problem.variance) & (problem.variance <= ends[..., 1])
    assert covered.sum(axis=0).min() >= stats.binom.ppf(risk, seeds, 0.93)


def test_control_variates_serve_a_posterior():
    problem = problems.gains(100)
    rehearsal = Rehearsal(problem.table(3e-3))
    estimate = rehearsal.run(0)
    assert estimate.outputs["y"].mean == pytest.approx(problem.truth, abs=0.012)
    assert rehearsal.cost() < 0.15 * problem.variance[::2].sum() / 3e-3**2 * 2


def test_sets_of_observations_share_their_solves():
    costs = [
        run({"noise": 0.5}, {"observations": np.linspace(-1, 1, n)})[2].cost() for n in (2, 50)
    ]
    assert costs[1] < 1.2 * costs[0]


def test_likelihoods_that_underflow_and_large_offsets_lose_nothing():
    seen = 1e7 + 0.4 + 40 * np.random.default_rng(0).normal(size=5000)
    estimate, output, _ = run({"observations": seen, "noise": 40}, None, lambda _, x: 1e7 + x["y"])
    mean, variance = gaussian_posterior(1, seen.mean() - 1e7, 40 / 5000**0.5)
    assert estimate.converged and estimate.details["log_evidence"] < -20_000
    assert output.interval[0] < output.mean < output.interval[1]
    assert output.mean - 1e7 == pytest.approx(mean, abs=0.04)
    assert output.variance == pytest.approx(variance, rel=0.1)


def test_a_vector_is_observed_with_a_noise_for_each_component():
    def model(_, x):
        return {"sensors": np.stack([x["y"], x["y"] + x["z"]], axis=1), "hidden": x["z"]}

    keys = {"observed": "sensors", "observations": [0.5, -0.3], "noise": [0.5, 1], "of": "hidden"}
    matrix = np.array([[1, 0], [1, 1]]) / np.array([[0.5], [1]])
    covariance = np.linalg.inv(np.eye(2) + matrix.T @ matrix)
    output = run(keys, None, model)[1]
    assert output.mean == pytest.approx((covariance @ matrix.T @ [1, -0.3])[1], abs=0.04)
    assert output.variance == pytest.approx(covariance[1, 1], rel=0.1)


def test_one_s_own_likelihood_has_hyperparameters_and_may_vanish():
    def window(output, x):
        return np.log(abs(output - x["centre"]) < x["width"])

    keys = {"log_likelihood": window, "parameters": {"centre": 1.0, "width": 1.0}}
    law = stats.truncnorm([0.5, -1], [1.5, 3])
    output = run(keys, {"width": [0.5, 2.0]})[1]
    assert output.mean == pytest.approx(law.mean(), abs=0.04)
    assert output.variance == pytest.approx(law.var(), rel=0.1)


def test_one_s_own_likelihood_sees_the_inputs_of_each_solve():
    def tilt(output, x):
        return x["a"] * x["y"] + output

    output = run(
        {"log_likelihood": tilt, "of": "y"}, {"a": [0.2, 0.4]}, lambda _, x: x["a"] * x["y"]
    )[1]
    assert output.mean == pytest.approx([0.4, 0.8], abs=0.04)


def test_the_model_may_give_the_log_likelihood():
    def model(_, x):
        return {"square": x["y"] ** 2, "fit": -1e4 - abs(x["y"] - x["a"])}

    def moment(power, a):
        density = lambda y: y**power * np.exp(-y * y / 2 - abs(y - a))  # noqa: E731
        return integrate.quad(density, -9, 9, points=[a])[0]

    a = np.linspace(0, 1.5, 12)
    estimate, output, _ = run({"log_likelihood": "fit"}, {"a": a}, model)
    assert list(estimate.outputs) == ["square"]
    assert output.mean == pytest.approx([moment(2, x) / moment(0, x) for x in a], abs=0.04)


@pytest.mark.parametrize(
    "keys",
    [
        {"observations": 12.0, "noise": 0.1},
        {"observations": 0.5, "noise": 1e-7},
        {"observations": 1e100, "noise": 1e-100},
        {"log_likelihood": lambda output, x: np.log(output > 9)},
    ],
)
def test_few_samples_with_all_the_weight_do_not_converge(keys):
    estimate, output, _ = run(keys)
    assert not estimate.converged and "few samples carry all the weight" in estimate.reason
    assert output.interval == (-np.inf, np.inf)


def test_one_hopeless_value_leaves_the_others_their_answers():
    estimate, output, _ = run({"noise": 0.3}, {"observations": [0.5, 15.0]})
    assert not estimate.converged and "observations = 15.0" in estimate.reason
    assert list(estimate.details["unmet"]) == [1]
    assert output.mean[0] == pytest.approx(gaussian_posterior(1, 0.5, 0.3)[0], abs=0.04)


def test_a_sharp_likelihood_gets_samples_until_many_share_the_weight():
    estimate, output, _ = run({"observations": 0.5, "noise": 2e-3}, tolerance=1.0)
    assert estimate.converged and estimate.details["effective_samples"] >= 100
    assert output.mean == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observations": 1}, "noise: is required"),
        ({"observations": 1, "noise": 0}, "noise: a standard deviation should be above 0"),
        ({"observations": 1, "noise": [1, 2]}, "Several levels of noise go in `over`"),
        ({"observations": [[1, 2]], "noise": 1}, r"observations: have the shape \(1, 2\)"),
        ({"observations": 1, "noise": 1, "of": "yy"}, "of: 'yy' is no output.*'y'"),
        ({"observations": 1, "noise": 1, "observed": "u"}, "observed: the model has no output"),
        ({"log_likelihood": "misfit"}, "no output 'misfit'.*file.py:name"),
        ({"log_likelihood": "none.py:f"}, "log_likelihood: no file"),
        ({"log_likelihood": max, "parameters": {"y": 1}}, "parameters.y: an input has this name"),
        ({"log_likelihood": lambda output, x: 0.0}, r"gave the shape \(\)"),
        ({"log_likelihood": lambda output, x: output * np.nan}, "gave NaN"),
        ({"log_likelihood": lambda output, x: x["dof"]}, "KeyError: 'dof'"),
    ],
)
def test_a_bad_posterior_is_named(keys, message):
    with pytest.raises(
        (InputError, CampaignError), match=rf"method\.posterior\..*{message}|{message}"
    ):
        run(keys)
