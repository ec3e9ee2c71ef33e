"""Each method's forecast, against its run."""

import numpy as np
import pytest

import hpcmlmc
from check import models
from check.checking import campaign, checked
from hpcmlmc.check.text import described


def smooth(level, x):
    return np.sin(x["x"]) * (1 + 4.0**-level)


@pytest.mark.parametrize("name", ["mlqmc", "mlblue"])
def test_a_forecast_is_about_what_the_run_costs(name, tmp_path):
    table = campaign(models.sound, 4, tolerance=0.004, name=name)
    table["model"]["error_bounds"] = [1, 1, 1, 0]
    (option,) = (own for own in checked(table, tmp_path / "a")["methods"] if own["method"] == name)
    result = hpcmlmc.run(table, tmp_path / "b", workers=0)
    cost = sum(term.samples * term.cost for term in result.terms)
    assert 1 / 3 < option["stated_cost"] / cost < 3


def test_a_smooth_model_is_sent_to_mlqmc(tmp_path):
    outcome = checked(campaign(smooth, tolerance=1e-3), tmp_path)
    assert [own["method"] for own in outcome["methods"]] == ["mc", "mlmc", "mlqmc", "mlblue"]
    assert outcome["recommended"] == "mlqmc" and "--set method.name=mlqmc" in described(outcome)


def test_a_model_with_its_own_randomness_is_not(tmp_path):
    def model(level, x, rng):
        return np.array([own.normal() for own in rng]) * (1 + 4.0**-level)

    table = {**campaign(model, 5, tolerance=0.01), "inputs": {}}
    methods = [own["method"] for own in checked(table, tmp_path, samples=100)["methods"]]
    assert methods == ["mc", "mlmc", "mlblue"]


def test_a_reduced_basis_is_built_and_tried(tmp_path):
    table = {"model": {"use": "heat"}, "method": {"name": "mvr", "tolerance": 1e-3}}
    hours = {own["method"]: own["core_hours"] for own in checked(table, tmp_path)["methods"]}
    assert hours["mvr"] > 0 and (tmp_path / "offline.h5").exists()
