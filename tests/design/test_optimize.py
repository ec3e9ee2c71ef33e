import threading

import numpy as np
import pytest

import hpcmlmc
from design import models
from design.models import Expanded, bowl, campaign, sloped
from design.study import SMALL
from hpcmlmc.methods.optimize.lockstep import in_lockstep
from rehearsal import Rehearsal
from support import wait_until


def optimised(model, tolerance=0.005, seed=1, **keys):
    session = Rehearsal(campaign(model, "optimize", tolerance, **SMALL | keys))
    assert session.run(seed).converged
    return session


def training_designs(session):
    """Of each region, the widest first."""
    names = (path.stem for path in session.products.folder.glob("*.rows.h5"))
    return sorted((session.products.read(name)["a"] for name in names), key=np.var, reverse=True)


def plain(model, inputs, design, **keys):
    method = {"name": "optimize", "tolerance": 0.01, "design": design, **keys}
    return Rehearsal({"model": {"use": model}, "inputs": inputs, "method": method}).run(1)


@pytest.mark.parametrize("optimizer", ["l-bfgs-b", "tnc", "slsqp"])
@pytest.mark.parametrize(("model", "gamma"), [(bowl, 0), (sloped, 2), (Expanded, 1)])
def test_the_best_design_is_found(model, gamma, optimizer):
    estimate = optimised(model, gamma=gamma, optimizer=optimizer, starts=2).estimate
    objective = models.objective(estimate.design["a"], gamma)
    assert objective - models.least(gamma) < 0.005
    assert abs(estimate.details["objective"]["value"] - objective) < 4 * 0.005
    assert (
        max(estimate.details["objective"]["error"], estimate.outputs["value"].error.total) < 0.005
    )


def test_the_tolerance_tightens_on_common_samples_and_the_result_is_from_fresh_ones():
    session = optimised(sloped, 0.002, gamma=1, starts=1)
    steps, terms = session.estimate.details["steps"], session.sampled
    assert list(dict.fromkeys(step["tolerance"] for step in steps)) == [None, 0.032, 0.008, 0.002]
    assert "interpolant" in steps[-1]["samples"]
    final = {terms[term.key].term.stream for term in session.estimate.terms}
    steering = [own.term.stream for own in terms.values() if "bounds" in own.term.parameters]
    assert not final & set(steering) and len(set(steering)) < len(steering) / 3


def test_surrogates_are_trained_over_the_bounds_and_then_near_the_design():
    session = optimised(Expanded, gamma=1, starts=1)
    whole, near = training_designs(session)
    assert whole.min() >= -1 and whole.max() <= 2 and np.ptp(whole, axis=0).min() > 2.9
    assert np.abs(near - session.estimate.design["a"]).max() < 0.5
    assert session.campaign.hierarchy.model.middles[1] == pytest.approx(near.mean(axis=0))
    assert len(training_designs(optimised(Expanded, starts=1, rebuild=False))) == 1


def test_noise_makes_the_broad_well_better_than_the_deep_one():
    bounds, noise = {"a": {"low": -2, "high": 2}}, {"distribution": "normal", "mean": 0, "std": 1}
    robust = plain(models.wells, {"a": -1, "y": noise}, bounds, starts=16)
    assert robust.design["a"] == pytest.approx(1, abs=0.05)
    exact = plain(models.wells, {"a": 1, "y": 0}, bounds, starts=40, tolerance=1e-8)
    assert exact.design["a"] == pytest.approx(-1, abs=1e-3)
    assert exact.converged and exact.outputs["value"].error.total == 0


def test_several_inputs_bounds_that_bind_fixed_components_and_a_named_output():
    def model(level, x, rng):
        loss = (x["w"] - 3) ** 2 + np.sum((x["m"] - [[0.5, -5], [2, 0]]) ** 2) + rng.normal()
        return {"other": [1.0, 2.0], "loss": loss}

    design = {"w": {"low": 0, "high": 1e3}, "m": {"low": [[0, 0], [1, 0]], "high": 1}}
    found = plain(
        model,
        {"w": 900, "m": [[1, 1], [1, 1]]},
        design,
        output="loss",
        tolerance=0.03,
        starts=1,
        interpolate=False,
    )
    assert found.design["w"] == pytest.approx(3, abs=0.05)
    assert np.ravel(found.design["m"])[[1, 2]].tolist() == [0, 1]
    assert abs(found.outputs["loss"].mean - 26) < 4 * 0.03


def test_an_objective_that_the_design_does_not_change():
    noise = {"distribution": "normal", "mean": 5, "std": 1}
    found = plain(
        lambda level, x: x["y"], {"a": 0.3, "y": noise}, {"a": {"low": 0, "high": 1}}, relative=True
    )
    assert found.converged and abs(found.outputs["value"].mean - 5) < 4 * 0.05


def test_a_level_can_be_the_target():
    estimate = optimised(sloped, level=0, starts=1).estimate
    assert abs(estimate.outputs["value"].mean - models.least(0, level=0)) < 5 * 0.005


def test_too_few_steps_are_not_convergence_and_more_go_on_from_there(tmp_path):
    table = campaign(sloped, "optimize", 0.01, starts=1, gamma=1, **SMALL)
    short = hpcmlmc.run(table, tmp_path, workers=0, overrides={"method.steps": 2})
    assert not short.converged and "method.steps" in short.reason and short.details["is_fresh"]
    whole = hpcmlmc.run(table, tmp_path, workers=0)
    assert whole.converged and whole.design == Rehearsal(table).run(0).design


def test_the_way_does_not_depend_on_the_last_bits():
    def other_processor(level, x, gradient=()):
        return sloped(level, {**x, "y": x["y"] * (1 + 2e-16)}, gradient)

    first, second = (optimised(model, gamma=1) for model in (sloped, other_processor))
    assert list(first.sampled) == list(second.sampled)


def test_searches_that_are_abandoned_leave_no_threads():
    def evaluate(designs):
        raise KeyboardInterrupt

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        in_lockstep([lambda objective: objective(np.zeros(1))] * 5, evaluate)
    wait_until(lambda: threading.active_count() <= before, 10)
