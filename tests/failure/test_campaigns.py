"""Whole campaigns: the store, the executors and the examples."""

from collections import Counter

import numpy as np
import pytest

import hpcmlmc
from failure.in_memory import InMemory, main_output
from failure.models import HALVES, Case, halving, second_order
from failure.normal_law import EXACT
from support import EXAMPLES, cli, cli_json, write

MODEL = """
    def model(level, x):
        return x["z"] + 0.5 * 4.0**-level

    def together(level, x, comm):
        return x["z"] + 0.5 * 4.0**-level * comm.allreduce(1) / (2 if level else 1)
"""
CAMPAIGN = """
    [model]
    use = "model.py:model"
    costs = [1, 8, 64, 512]
    error_bounds = [0.5, 0.125, 0.032, 0.008]

    [inputs]
    z = { distribution = "normal", mean = 0.0, std = 1.0 }

    [method]
    name = "failure"
    threshold = 0.8
    tolerance = 0.03
    cost = "model"
"""


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    write(folder / "model.py", MODEL)
    return write(folder / "campaign.toml", CAMPAIGN)


def essence(result):
    return result["converged"], result["mean"], result["interval"], result["details"]["refined"]


@pytest.fixture(scope="module")
def reference(campaign):
    result = hpcmlmc.run(campaign, workers=0)
    assert result.converged and len(result.terms) > 1
    return essence(result.to_json())


def test_rank_groups_follow_the_same_paths(campaign, reference, tmp_path):
    keys = "--set", "model.use='model.py:together'", "--set", "model.ranks=[1, 2, 2, 2]"
    assert essence(cli_json("run", campaign, "--out", tmp_path, *keys, ranks=3)) == reference


@pytest.mark.parametrize("bounds", [None, [4.0 ** (1 - level) for level in range(7)]])
def test_more_levels_and_a_tighter_tolerance_solve_nothing_twice(bounds, tmp_path):
    solves, keys = Counter(), []

    def counting(level, x):
        solves.update((level, z) for z in x["z"].tolist())
        return second_order(level, x)

    for levels, tolerance in (1, 0.05), (2, 0.05), (7, 0.05), (7, 0.01):
        tables = Case(counting, levels, tolerance, bounds=bounds).tables(cost="model")
        result = hpcmlmc.run(tables, tmp_path, workers=0, accept_model_change=True)
        assert [term.key for term in result.terms][: len(keys)] == keys
        keys = [term.key for term in result.terms]
    assert result.converged and max(solves.values()) == 1
    assert hpcmlmc.load(tmp_path).result.mean == result.mean


def test_another_threshold_gets_its_own_samples(tmp_path):
    for threshold in 0.8, -1.0:
        case = Case(halving, 14, 0.03, threshold, HALVES)
        result = hpcmlmc.run(case.tables(cost="model"), tmp_path, workers=0)
        # This also shows that the studies in memory are of the same estimator.
        assert result.mean == pytest.approx(main_output(InMemory(**case.tables()).run()).mean)


def test_requests_warn_of_the_slowest_path():
    requests = []

    class Watched(InMemory):
        def need(self, wanted):
            requests.extend(wanted)
            return super().need(wanted)

    Watched(**Case(halving, 14, 0.01, bounds=HALVES).tables()).run()
    new = [request for request in requests if request.seconds]
    assert new and new[-1].longest > 10 * new[-1].seconds


def test_the_normal_example_and_its_report(tmp_path):
    result = cli_json("run", EXAMPLES / "normal-failure.toml", "--out", tmp_path, "--workers", 1)
    assert result["converged"] and abs(result["mean"] - EXACT) < 3.3 * 3e-3
    cli("report", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "How far samples were refined" in page
    assert all(f">{count:,}<" in page for count in result["details"]["refined"][-1] if count)


def test_the_darcy_example(tmp_path):
    result = hpcmlmc.run(EXAMPLES / "darcy-failure.toml", tmp_path, workers=0)
    assert result.converged and abs(result.mean - 0.966) < 3.3 * 1e-2 + 0.002
    assert result.details["error_source"] == "estimated"
    assert any("PETSc" in remark for remark in result.remarks)


def test_a_reduced_basis_decides_most_samples_and_every_one_rightly(tmp_path):
    result = hpcmlmc.run(EXAMPLES / "heat-failure.toml", tmp_path, workers=0)
    assert result.converged and result.details["fidelities"] == ["N4", "N8", "L2"]
    assert 0 < result.details["refined"][0][-1] < result.terms[0].samples / 20
    (samples,) = hpcmlmc.load(tmp_path).samples
    weights = np.diff(np.arange(11.0) ** 3)[::-1] / 3000
    assert np.array_equal(samples.fine["value"], (weights / samples.inputs["y"]).sum(1) > 1.5)
    for keys, source in ({"sizes": None}, "reduced basis"), ({"reduced": False}, "estimated"):
        method = {"name": "failure", "threshold": 1.0, "tolerance": 0.05, **keys}
        other = hpcmlmc.run(tmp_path, overrides={"method": method}, workers=0)
        assert other.converged and other.details["error_source"] == source
    with pytest.raises(hpcmlmc.InputError, match=r"method\.sizes: the basis has no size 11"):
        hpcmlmc.run(tmp_path, overrides={"method.reduced": True, "method.sizes": 11}, workers=0)


def two_outputs(level, x):
    return {"stress": x["z"], "shape": np.stack([x["z"], x["u"]], 1)}


def test_one_of_several_outputs_is_chosen_by_name(tmp_path):
    tables = Case(two_outputs, 1, 0.05).tables(output="stress")
    assert list(hpcmlmc.run(tables, tmp_path, workers=0).outputs) == ["stress"]


@pytest.mark.parametrize("bounds", [None, [0.0]])
@pytest.mark.parametrize(
    ("output", "cause"),
    [(None, "several outputs"), ("stres", "did you mean 'stress'"), ("shape", "needs a number")],
)
def test_an_unfit_output_is_named(output, cause, bounds, tmp_path):
    with pytest.raises(hpcmlmc.CampaignError, match=f"method.output: .*{cause}"):
        hpcmlmc.run(Case(two_outputs, 1, bounds=bounds).tables(output=output), tmp_path, workers=0)


@pytest.mark.parametrize(
    ("example", "key", "value", "cause"),
    [
        ("normal", "method", {"name": "failure", "tolerance": 0.1}, "threshold: this key is req"),
        ("normal", "method.tolerance", 2, "below 1 for a probability"),
        ("normal", "method.tolerance", {"value": 0.1}, "give one number"),
        ("normal", "method.sizes", [4], "no reduced basis"),
        ("normal", "method.safety", 0, "method.safety"),
        ("normal", "model.options.q", -1, "q should be"),
        ("darcy", "model.options.cells", 1, "cells should be"),
        ("darcy", "model.options.correlation_length", 0, "correlation length"),
        ("darcy", "inputs.std", 2, "takes no inputs"),
    ],
)
def test_bad_input_is_refused_before_any_work(example, key, value, cause, tmp_path):
    file = EXAMPLES / f"{example}-failure.toml"
    with pytest.raises(hpcmlmc.InputError, match=f"{file.name}.*{cause}"):
        hpcmlmc.run(file, tmp_path / "out", overrides={key: value}, workers=0)
    assert not (tmp_path / "out").exists()
