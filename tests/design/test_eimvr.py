import numpy as np
import pytest

import hpcmlmc
from design import models
from design.models import Expanded, bowl, campaign, sloped
from design.study import SMALL
from hpcmlmc.methods.eimvr import estimator, interpolant
from rehearsal import Rehearsal


def gradients(estimate):
    return np.array([own["a"]["value"] for own in estimate.details["gradient"].values()], float)


def test_the_gradient_is_that_of_the_estimate(monkeypatch):
    kept, settle = [], estimator.Estimator.settle
    monkeypatch.setattr(estimator.Estimator, "settle", lambda *a: kept.append(a) or settle(*a))
    estimate = Rehearsal(campaign(sloped, "eimvr", 0.02, **SMALL)).run(1)
    own, design, target, _ = kept[0]

    def statistics(design):
        evaluation = own.evaluate(design, target)
        return np.array([evaluation.means[0], evaluation.variance])

    differences = [
        (statistics(design + h) - statistics(design - h)) / 2e-5 for h in 1e-5 * np.eye(2)
    ]
    assert [term.label for term in estimate.terms][:2] == [
        "interpolant",
        f"{own.chain[0]} - interpolant",
    ]
    assert gradients(estimate) == pytest.approx(np.transpose(differences), rel=1e-6)


@pytest.mark.parametrize(("design", "error"), [([1.5, 1.0], 1e-4), ([2.0, -1.0], 2e-2)])
def test_differences_agree_with_the_models_gradient_and_keep_within_the_bounds(design, error):
    def bounded(level, x):
        assert (np.abs(x["a"] - 0.5) <= 1.5).all()
        return bowl(level, x)

    keys = {"at": {"a": design}, "sizes": [], "interpolate": False}
    own, other = (Rehearsal(campaign(m, "eimvr", 0.05, **keys)).run(1) for m in (sloped, bounded))
    assert gradients(other) == pytest.approx(
        gradients(own), abs=error * np.abs(gradients(own)).max()
    )


def test_the_interpolant_is_enriched_where_training_has_not_been():
    def spiked(level, x):
        (u, v), distance = x["y"].T, np.square(x["a"] - [1.5, 1]).sum(axis=1)
        return np.where(distance < 1e-4, 3 + u * v, u)

    usual, spike = (
        Rehearsal(campaign(spiked, "eimvr", 0.02, level=0, at={"a": at}, **SMALL)).run(1)
        for at in ([0, 0], [1.5, 1])
    )
    assert [own.details["interpolation"]["enrichments"] for own in (usual, spike)] == [0, 1]
    assert spike.terms[1].variance < 1e-20 and abs(spike.outputs["value"].mean - 3) < 4 * 0.02


def test_the_two_last_terms_share_the_precomputed_sample():
    estimate = Rehearsal(campaign(sloped, "eimvr", 0.01, precomputed=2**18, **SMALL)).run(1)
    assert estimate.terms[0].samples + estimate.terms[1].samples == 2**18
    assert sum(estimate.details["weights"]) == pytest.approx(1)


def test_a_sample_too_large_to_hold_is_given_up(monkeypatch):
    monkeypatch.setattr(interpolant, "LARGEST_TABLE", 2**13)
    estimate = Rehearsal(campaign(sloped, "eimvr", 0.01, **SMALL)).run(1)
    assert estimate.converged and "too large" in estimate.remarks[-1]
    assert abs(estimate.outputs["value"].mean - models.moments([1.5, 1])[0]) < 4 * 0.01


def test_another_design_reuses_the_surrogates_and_the_precomputed_sample(tmp_path, monkeypatch):
    table, solves = campaign(Expanded, "eimvr", 0.005, gradient=False, **SMALL), []
    monkeypatch.setattr(models, "bowl", lambda k, x: solves.append(len(x["y"])) or bowl(k, x))
    hpcmlmc.run(table, tmp_path, workers=0)
    first, solves[:] = sum(solves), []
    second = hpcmlmc.run(table, tmp_path, workers=0, overrides={"method.at": {"a": [1.0, 0.5]}})
    assert abs(second.mean - models.moments([1, 0.5])[0]) < 4 * 0.005
    assert sum(solves) < first / 10

    stored = {own.label.partition(", ")[2]: own for own in hpcmlmc.load(tmp_path).samples}
    nodes = [int(index) for index in stored["nodes"].stream.partition("@")[2].split(".")]
    assert (stored["nodes"].inputs["y"] == stored["training"].inputs["y"][nodes]).all()
