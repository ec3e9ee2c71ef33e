"""Whole campaigns on every kind of output, and on models that could fool the stopping rule."""

import json

import h5py
import numpy as np
import pytest
from scipy import stats

import hpcmlmc
from core.campaigns import NORMAL, TRUTH, converging, run, stored_values, table

UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}


def assert_near(result, truth):
    """Four times the stated RMSE is exceeded once in 15,000 times."""
    assert result.converged, result.reason
    assert np.linalg.norm(result.mean - truth) <= 4 * result.error.total


def test_the_result_is_the_arithmetic_of_the_stored_samples(tmp_path):
    result = run(table(tolerance=0.01), tmp_path)
    assert_near(result, TRUTH)
    assert result.error.total <= 0.01 and result.error.includes_discretisation
    values = [stored_values(tmp_path, term) for term in result.terms]
    differences = [v @ [1, -1][: v.shape[1]] for v in values]
    assert result.mean == pytest.approx(sum(d.mean() for d in differences), rel=1e-12)
    variance = sum(v.var(axis=0, ddof=1) @ [1, -1][: v.shape[1]] for v in values)
    assert result.variance == pytest.approx(variance, rel=1e-12)
    for term, own in zip(result.terms, differences, strict=True):
        assert term.variance == pytest.approx(own.var(ddof=1))
        assert term.kurtosis == pytest.approx(stats.kurtosis(own, fisher=False))
    seen = np.sqrt(sum(d.var(ddof=1) / len(d) for d in differences))
    assert seen * (1 - 1e-12) <= result.error.statistical < 1.1 * seen
    assert result.error.bias == pytest.approx(0.25 ** len(result.terms), rel=0.5)
    assert [term.cost for term in result.terms[:3]] == [1, 5, 20]


def test_each_rounds_counts_are_kept(tmp_path):
    result = run(table(tolerance=0.01, warmup=[50, 7, 4]), tmp_path)
    rounds = json.loads((tmp_path / "rounds.json").read_text())["rounds"]
    assert len(rounds) == result.rounds
    assert [request["count"] for request in rounds[0]["requests"]] == [50, 7, 4]
    second = rounds[1]["requests"][0]
    assert second["count"] == np.ceil(second["lower"]) < second["estimate"]
    assert [r["count"] for r in rounds[-1]["requests"]] == [t.samples for t in result.terms]


@pytest.mark.parametrize(("offset", "unit"), [(1e9, 1), (0, 1e-12), (0, 1e60), (0, 1e-60)])
def test_neither_offset_nor_unit_changes_a_campaign(tmp_path, offset, unit):
    plain = run(table(), tmp_path / "plain")
    shifted = table(lambda level, x: offset + unit * converging(level, x), tolerance=0.05 * unit)
    result = run(shifted, tmp_path / "shifted")
    assert [term.samples for term in result.terms] == [term.samples for term in plain.terms]
    assert (result.mean - offset) / unit == pytest.approx(plain.mean, abs=1e-5)
    assert result.variance / unit**2 == pytest.approx(plain.variance, rel=1e-5)


@pytest.mark.parametrize("name", ["mc", "mlmc"])
def test_a_constant_model_ends_soon(tmp_path, name):
    result = run(table(lambda level, x: 0 * x["z"] + 7, name=name, tolerance=0.01), tmp_path)
    assert result.converged and (result.mean, result.variance) == (7, 0)
    assert max(term.samples for term in result.terms) < 1000
    assert "same value" in " ".join(result.remarks)


def test_a_model_without_random_inputs_has_only_a_bias(tmp_path):
    result = run(table(inputs={"z": 1.0}, tolerance=1e-3), tmp_path)
    assert result.converged and result.error.statistical == 0
    assert result.error.bias == pytest.approx(result.mean - 1)


@pytest.mark.parametrize(
    "model",
    [
        lambda level, x: x["z"],
        lambda level, x: x["z"] + 0.25**level,
        lambda level, x: x["z"] * (1 + [0.3, 0.1, 0, 0, 0, 0, 0, 0][level]),
    ],
    ids=["all exact", "constant differences", "exact from level 2"],
)
def test_levels_whose_difference_does_not_vary(tmp_path, model):
    result = run(table(model, tolerance=0.02), tmp_path)
    assert_near(result, TRUTH)
    assert len(result.terms) < 8, "it took every level"


def test_a_rare_event_is_not_taken_for_a_constant(tmp_path):
    rare = table(lambda level, x: x["z"] < 1e-4, 1, inputs={"z": UNIFORM}, name="mc")
    assert_near(result := run(rare, tmp_path / "a", method__tolerance=2e-5), 1e-4)
    assert result.mean > 0
    result = run(rare, tmp_path / "r", method__tolerance=0.2, method__relative=True)
    assert_near(result, 1e-4)
    assert result.error.total <= 0.2 * result.mean


@pytest.mark.parametrize("factor", [0, 1])
def test_a_tolerance_relative_to_zero_asks_for_a_cap(tmp_path, factor):
    zero = table(lambda level, x: factor * (x["z"] - 1), 1, tolerance=1e-4, relative=True)
    with pytest.raises(hpcmlmc.InputError, match=r"method\.tolerance.*budget\.core_hours"):
        run(zero, tmp_path)


def test_one_level_converges_without_the_discretisation_error(tmp_path):
    for name, campaign in {"a": table(levels=1), "b": table(name="mc", level=0)}.items():
        result = run(campaign, tmp_path / name)
        assert_near(result, 1.25)
        assert not result.error.includes_discretisation
        assert "not included" in " ".join(result.remarks)


def test_two_levels_need_a_rate_or_a_bound(tmp_path):
    two = table(levels=2, tolerance=0.1)
    result = run(two, tmp_path)
    assert not result.converged and "method.rate" in result.reason
    assert_near(run(two, tmp_path, method__rate=2), TRUTH)
    bounded = run(two, tmp_path, model__error_bounds=[0.25, 0.0625])
    assert bounded.converged and bounded.error.bias == 0.0625


def test_one_steep_step_does_not_prove_a_rate(tmp_path):
    three = table(lambda level, x: x["z"] + 0.3 * 0.1**level, 3)
    assert "method.rate" in run(three, tmp_path).reason
    assert run(three, tmp_path, method__rate=np.log2(10)).error.bias == pytest.approx(3e-3)


def test_running_out_of_levels_gives_the_real_error_at_little_cost(tmp_path):
    result = run(table(levels=3, tolerance=1e-6), tmp_path)
    assert not result.converged and "more levels" in result.reason
    assert result.error.bias == pytest.approx(1 / 64, rel=0.2)
    assert result.terms[0].samples < 1e7


@pytest.mark.parametrize(
    "drift",
    [lambda k: k, lambda k: 1.5**k, lambda k: (-1) ** k],
    ids=["linear", "fast", "to and fro"],
)
def test_levels_that_do_not_converge_never_pass(tmp_path, drift):
    result = run(
        table(lambda k, x: x["z"] + 0.003 * drift(k) * (1 + x["z"] / 50), levels=5), tmp_path
    )
    assert not result.converged and "do not fall" in result.reason


def test_levels_that_differ_by_rounding_alone_pass(tmp_path):
    assert_near(run(table(lambda k, x: x["z"] * (1 + 1e-13 * k), levels=4), tmp_path), TRUTH)


def test_a_vector_is_measured_in_the_euclidean_norm(tmp_path):
    vector = table(lambda level, x: np.outer(converging(level, x), [3, 4]), tolerance=0.25)
    result, scalar = run(vector, tmp_path / "vector"), run(table(), tmp_path / "scalar")
    assert result.mean == pytest.approx(scalar.mean * np.array([3, 4]))
    assert result.variance == pytest.approx(scalar.variance * np.array([9, 16]))
    assert result.error.total == pytest.approx(5 * scalar.error.total)
    errors = result.outputs["value"].standard_errors
    assert errors == pytest.approx(scalar.error.statistical * np.array([3, 4]), rel=0.1)
    assert result.interval is None


def test_each_output_meets_its_own_tolerance(tmp_path):
    def model(level, x):
        z = converging(level, x)
        return {"free": 1e6 * z, "square": z**2, "z": z}

    result = run(table(model, tolerance={"z": 0.5, "square": 0.05}), tmp_path)
    square = result.outputs["square"]
    assert list(result.outputs) == ["z", "square", "free"]
    assert 0.04 < square.error.total <= 0.05 and abs(square.mean - 2) < 0.2
    assert result.outputs["free"].tolerance is None
    with pytest.raises(hpcmlmc.InputError, match=r"tolerance\.sqare.*'square'"):
        run(table(model, tolerance={"sqare": 1}), tmp_path)


class Steps(hpcmlmc.Field):
    def __init__(self, length):
        self.length = length

    def grid(self, level):
        cells = 2 ** (level + 1)
        width = self.length / cells
        return hpcmlmc.Grid((np.arange(cells) + 0.5) * width, np.full(cells, width))

    def transfer(self, values, source, target):
        return np.repeat(values, 2 ** (target - source), axis=-1)


class Ramp(hpcmlmc.Model):
    """z t for t from 0 to 1, constant on each cell."""

    levels, batched = 9, True

    def __init__(self, length=1.0):
        self.field = Steps(length)

    def evaluate(self, level, x):
        return np.outer(x["z"], self.field.grid(level).points[:, 0] / self.field.length)


def test_a_field_on_finer_and_finer_meshes(tmp_path):
    result = run(table(Ramp, 9, tolerance=0.02), tmp_path / "a")
    assert result.converged and result.to_json()["mean"] is None
    with h5py.File(tmp_path / "a/result.h5") as file:
        t, weights = file["points"][:, 0], file["weights"][:]
        mean, variance = file["mean"][:], file["variance"][:]
    off_the_steps = weights[0] ** 2 / 12
    assert np.sqrt(weights @ (mean - t) ** 2 + off_the_steps) < 4 * 0.02
    assert result.error.bias == pytest.approx(np.sqrt(off_the_steps), rel=0.8)
    assert variance == pytest.approx(t**2, abs=0.15)
    longer = run(table(Ramp, 9, tolerance=0.2), tmp_path / "b", model__options={"length": 100})
    assert [term.samples for term in longer.terms] == [term.samples for term in result.terms]
    assert longer.terms[1].kurtosis == pytest.approx(result.terms[1].kurtosis)


def test_fields_are_kept_by_sample_only_on_request(tmp_path):
    for keep in (False, True):
        result = run(table(Ramp, 9), tmp_path / str(keep), store__keep_all=keep)
        with h5py.File(tmp_path / f"{keep}/samples.h5") as file:
            assert ("outputs" in file[f"terms/{result.terms[0].key}/samples"]) == keep


def test_batched_and_single_models_agree_to_the_last_bit(tmp_path):
    inputs = {"z": NORMAL, "w": {**UNIFORM, "size": 3}, "c": [1.0, 2.0, 3.0]}

    def model(level, x):
        x["w"] *= x["c"]  # the coarse solve must not see this
        return converging(level, x) + x["w"][..., 2]

    one, many = (run(table(model, 8, b, inputs), tmp_path / str(b)) for b in (False, True))
    assert one.mean == many.mean
    assert_near(one, 2.5)
