"""`mvr` in the real loop, with the real store."""

from collections import Counter

import numpy as np
import pytest

import hpcmlmc
from hpcmlmc.report.methods import method_charts
from mvr import series
from mvr.models import HEAT_MEAN, HEAT_VARIANCE, campaign, close, ladder, rough, spike, with_errors
from support import EXAMPLES


def run(table, out, **overrides):
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return hpcmlmc.run(table, out, overrides=dotted, workers=0)


def assert_agrees(result, mean, variance):
    """Within four standard errors."""
    assert result.converged
    assert result.mean == pytest.approx(mean, abs=4 * result.error.statistical)
    low, high = result.outputs["value"].variance_interval
    assert result.variance == pytest.approx(variance, abs=high - low)


class Counted:
    def __init__(self):
        self._solves = Counter()

    def __call__(self, level, x):
        self._solves.update((level, z) for z in np.atleast_1d(x["z"]).tolist())
        return ladder(level, x)


def test_heat(tmp_path):
    result = run(EXAMPLES / "heat.toml", tmp_path)
    assert_agrees(result, HEAT_MEAN, HEAT_VARIANCE)
    assert result.error.total <= 1e-3
    assert "The discretisation error is not included." in result.remarks


@pytest.mark.parametrize("batched", [True, False])
def test_a_tighter_tolerance_uses_every_earlier_sample(batched, tmp_path):
    model = Counted()
    table = campaign(model, [1, 30, 3000], 0.05, batched)
    first, second = run(table, tmp_path), run(table, tmp_path, method__tolerance=0.01)
    assert_agrees(second, 1, 1)
    assert [term.key for term in first.terms] == [term.key for term in second.terms]
    assert set(model._solves.values()) == {1}
    full_solves = sum(level == 2 for level, _ in model._solves)
    assert full_solves == second.terms[-1].samples
    assert run(table, tmp_path, method__tolerance=0.01).rounds == second.rounds


def test_other_costs_do_not_overturn_a_choice_that_has_samples(tmp_path):
    table = campaign(ladder, [1, 30, 3000], 0.05)
    first = run(table, tmp_path / "first")
    changed = {"model__costs": [30, 30, 3000], "method__tolerance": 0.03}
    assert run(table, tmp_path / "fresh", **changed).details["sizes"] == [1]
    assert run(table, tmp_path / "first", **changed).details["sizes"] == first.details["sizes"]
    timed = run(table, tmp_path / "first", method__cost="time")
    assert timed.details["sizes"] == first.details["sizes"] == [0, 1]
    surer = run(table, tmp_path / "first", method__pilot=50)
    assert [term.key for term in surer.terms] == [term.key for term in first.terms]


def test_quick_surrogates_are_timed_in_long_batches(tmp_path):
    longest = Counter()

    def model(level, x):
        longest[level] = max(longest[level], len(x["z"]))
        return ladder(level, x)

    run(campaign(model, [1, 2, 3], 0.5, cost="time", sizes=[]), tmp_path)
    assert min(longest[0], longest[1]) > 32


def test_referral_keeps_the_sum_exact_and_is_paid_for(tmp_path):
    """Unchecked, the spikes would move the coarsest term's mean by 0.04."""
    result = run(campaign(with_errors(spike), [1, 1000], 0.005, sizes=[0]), tmp_path)
    coarsest = hpcmlmc.load(tmp_path).samples[0]
    spiked, z = coarsest.inputs["u"] < 1e-3, coarsest.inputs["z"]
    assert spiked.any()
    assert coarsest.fine["value"][spiked] == pytest.approx(0.9 + z[spiked], abs=0.02)
    assert result.terms[0].cost == pytest.approx(1 + 1000 * coarsest.tallies["referred"].mean())
    assert any("L0 gave an implausible value" in remark for remark in result.remarks)
    assert_agrees(result, 1, 1)


class Refined(hpcmlmc.Field):
    def grid(self, level):
        return hpcmlmc.Grid(np.arange(2**level), np.full(2**level, 0.5**level))

    def transfer(self, values, source, target):
        assert source < target
        return np.repeat(values, 2 ** (target - source), axis=-1)


class ManyOutputs(hpcmlmc.Model):
    levels, batched = 3, True
    field = {"field": Refined()}  # noqa: RUF012

    def evaluate(self, level, x):
        value = with_errors(lambda x: rough(x) + spike(x), close)(level, x)
        vector = np.stack([value, np.full_like(value, 3.0)], axis=1)
        field = np.repeat(ladder(level, x)[:, None], 2**level, axis=1)
        return {"value": value, "vector": vector, "field": field}


def test_vectors_and_fields(tmp_path):
    result = run(campaign(ManyOutputs, [1, 30, 3000], 0.01), tmp_path)
    assert result.details["sizes"] == [0, 1]
    assert_agrees(result, 1, 1)
    assert result.outputs["vector"].mean == pytest.approx([1, 3], abs=0.04)
    assert result.outputs["field"].mean == pytest.approx([1] * 4, abs=0.04)


def test_dropped_samples(tmp_path):
    def model(level, x):
        return np.nan if level == 2 and x["u"] < 0.2 else ladder(level, x)

    table = campaign(model, [1, 30, 3000], 0.03, batched=False) | {"failures": {"drop": 100}}
    result = run(table, tmp_path)
    assert result.terms[-1].dropped > 0
    assert_agrees(result, 1, 1)


def test_a_constant_output(tmp_path):
    result = run(campaign(lambda level, x: 2 + 0 * x["z"], [1, 10], 0.01), tmp_path)
    assert (result.converged, result.mean, result.variance) == (True, 2, 0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (campaign(ladder, [1, 2, 3], 0.1, sizes=[2]), "sizes: should be levels below the finest"),
        (campaign(ladder, [1, 2, 3], 0.1, sizes=[0, 0]), "sizes: should differ"),
        (campaign(ladder, [1, 2, 3], 0.1, surrogates=3), "surrogates: the model has only 2"),
        (campaign(ladder, [1, 2, 3], 0.1, surrogates=2, sizes=[0]), "surrogates: is 2, but"),
        (campaign(ladder, [1, 2, 3], 0.1, pilot=2), "pilot"),
        (series.campaign(0.1, sizes=[9]), "sizes: the sizes on offer are 1, 2, .* 8; got 9"),
        (series.campaign(0.1, surrogates=9), "surrogates: the model has only 8"),
    ],
)
def test_bad_keys(table, message, tmp_path):
    with pytest.raises(hpcmlmc.InputError, match=f"method.{message}"):
        run(table, tmp_path)


@pytest.mark.parametrize(
    ("name", "charts"), [("mvr", ["surrogates", "selection"]), ("mc-rb", ["bounds"])]
)
def test_the_report_s_charts(name, charts, tmp_path):
    run(series.campaign(0.01, name=name), tmp_path)
    assert [chart.name for chart in method_charts(hpcmlmc.load(tmp_path))] == charts
