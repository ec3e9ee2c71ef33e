"""Rates and forecasts, against closed forms and against the run itself."""

import time

import pytest

import hpcmlmc
from check import models
from check.checking import campaign, checked
from hpcmlmc.check.text import described


def test_the_forecast_is_what_a_run_then_costs(tmp_path):
    table = campaign(models.sound, 10, tolerance=0.0123)
    output = checked(table, tmp_path / "check")["outputs"]["value"]
    rates, forecast = output["rates"], output["forecast"]
    assert (rates["bias"], rates["variance"]) == pytest.approx((1, 2), abs=0.12)
    assert rates["stated_cost"] == pytest.approx(1)
    assert all(abs(level["kurtosis"] - 3) < 0.7 for level in output["levels"][:4])
    # The bias 2^-level / 2 is first below 0.45 of the tolerance on level 7, by a factor √2.
    assert len(forecast["samples"]) - 1 == forecast["plain_level"] == 7
    budget = (0.95 * 0.0123) ** 2 - (2.0**-7 / 2) ** 2
    assert forecast["plain_samples"] == pytest.approx(1 / budget, rel=0.4)
    assert forecast["plain_stated_cost"] == forecast["plain_samples"] * 2**7
    run = hpcmlmc.run(table, tmp_path / "run", workers=0)
    cost = sum(term.samples * term.cost for term in run.terms)
    assert forecast["stated_cost"] == pytest.approx(cost, rel=0.25)


def test_a_run_solves_no_sample_again(tmp_path):
    solved = []

    def model(level, x):
        solved.extend((level, value) for value in x["x"])
        return models.sound(level, x)

    table = campaign(model, tolerance=0.02)
    checked(table, tmp_path, samples=100)
    by_the_check = len(solved)
    # The list is part of the closure, so the model seems to have changed.
    result = hpcmlmc.run(table, tmp_path, workers=0, accept_model_change=True)
    assert len(solved) == len(set(solved)) > by_the_check
    # And all of the levels' samples are in the estimate.
    stored = [own for own in hpcmlmc.load(tmp_path).samples if own.stream[:5] in ("main", "level")]
    assert [len(own) for own in stored] == [term.samples for term in result.terms]


def test_an_mc_campaign_is_checked_on_its_own_level(tmp_path):
    table = campaign(models.sound, name="mc", level=6, tolerance=0.1)
    outcome = checked(table, tmp_path, samples=300)
    forecast = outcome["outputs"]["value"]["forecast"]
    assert forecast["plain_level"] == 6
    assert forecast["plain_samples"] == pytest.approx(1 / 0.095**2, rel=0.3)
    assert hpcmlmc.run(table, tmp_path, workers=0).terms[0].samples == 300


def test_a_model_with_one_level(tmp_path):
    outcome = checked(campaign(models.sound, 1), tmp_path)
    assert "plain MC" in described(outcome) and "mlmc" not in described(outcome)


def test_compiling_on_first_use_is_not_taken_for_the_cost(tmp_path):
    pauses = [0.5]

    def model(level, x):
        time.sleep(pauses.pop() if pauses else 0)
        return models.sound(level, x)

    outcome = checked(campaign(model, 1), tmp_path)
    (level,) = outcome["outputs"]["value"]["levels"]
    assert level["seconds"] * level["samples"] < outcome["sample_seconds"] - 0.45


def test_a_failure_campaign_is_forecast_for_its_own_event(tmp_path):
    def model(level, x):
        return {"other": x["noise"][:, 3], "stress": models.sound(level + 9, x)}

    keys = {"threshold": 2.0, "above": True, "output": "stress", "relative": True}
    table = campaign(model, 1, name="failure", tolerance=0.1, **keys)
    ((name, output),) = checked(table, tmp_path)["outputs"].items()
    # P(X > 2) = 0.159, which 1000 samples know to 7%.
    assert name == "stress" and output["forecast"]["tolerance"] == pytest.approx(0.0159, rel=0.25)
