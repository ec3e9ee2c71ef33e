"""Sobol streams, and whole campaigns on them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hpcmlmc
from core.campaigns import NORMAL, TRUTH, Watched, essence, run, table
from hpcmlmc.inputs.sobol import MOST_DIMENSIONS
from hpcmlmc.inputs.streams import Stream

STREAM = Stream(1, "sobol4-main")
UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}


@settings(max_examples=30)
@given(st.integers(0, 200), st.integers(1, 50))
def test_a_sample_is_its_identity(start, count):
    assert (STREAM.uniforms(start, count, 3) == STREAM.uniforms(0, 256, 3)[start:][:count]).all()


def test_stored_samples_keep_their_inputs():
    """If SciPy scrambles anew, this needs a new format of the store."""
    assert STREAM.uniforms(5, 1, 2)[0].tolist() == [0.46101412996891133, 0.036353248618097855]


def test_each_replicate_is_a_net_of_its_own():
    replicates = STREAM.uniforms(0, 256, 2).reshape(64, 4, 2).swapaxes(0, 1)
    for points in replicates:
        assert len(np.unique((8 * points).astype(int), axis=0)) == 64
    assert len(np.unique(replicates)) == replicates.size


def test_inputs_beyond_the_generators_are_random_and_small_ones_come_first(tmp_path):
    inputs = {"a": {**UNIFORM, "size": 30_000}, "z": UNIFORM}
    campaign = table(lambda level, x: x["z"], 1, inputs=inputs, name="mlqmc", replicates=4)
    run(campaign, tmp_path)
    drawn = hpcmlmc.load(tmp_path).samples[0].inputs

    def is_even(values):
        return len(np.unique((32 * values[:128:4]).astype(int))) == 32

    assert is_even(drawn["z"]) and is_even(drawn["a"][:, MOST_DIMENSIONS - 2])
    assert not is_even(drawn["a"][:, -1]) and abs(drawn["a"].mean() - 0.5) < 1e-3


def test_workers_give_the_same_bits_and_a_tighter_tolerance_solves_nothing_again(tmp_path):
    model = Watched()
    loose = run(table(model, name="mlqmc", tolerance=0.01), tmp_path / "a")
    tight = run(table(model, name="mlqmc", tolerance=2e-4), tmp_path / "a")
    assert not model.repeats() and tight.converged and abs(tight.mean - TRUTH) < 4 * 2e-4
    assert tight.details["gains"][0] > 100 and tight.rounds - loose.rounds <= 6
    shared = hpcmlmc.run(table(name="mlqmc", tolerance=0.01), tmp_path / "b", workers=2)
    assert essence(shared) == essence(loose)


def test_a_field_has_its_errors_point_by_point(tmp_path):
    class Line(hpcmlmc.Model):
        batched, field = True, hpcmlmc.Grid(np.linspace(0, 1, 300), np.full(300, 1 / 300))

        def evaluate(self, level, x):
            return np.outer(x["u"] ** 2, self.field.points[:, 0])

    campaign = {"model": {"use": Line}, "inputs": {"u": UNIFORM}}
    result = run({**campaign, "method": {"name": "mlqmc", "tolerance": 1e-4}}, tmp_path)
    output, places = result.outputs["value"], np.linspace(0, 1, 300)
    assert result.terms[0].samples < 0.01 * (4 / 45 / 3) / 1e-4**2
    assert (np.abs(output.mean - places / 3) <= 5 * output.standard_errors).all()
    assert output.variance == pytest.approx(4 / 45 * places**2, rel=0.005)
    assert np.sqrt(np.mean(output.standard_errors**2)) <= output.error.statistical <= 1e-4


def test_a_dropped_sample_does_not_shift_its_replicates_mean(tmp_path):
    def model(level, x):
        return np.where(x["u"] < 1 / 512, np.nan, 1e9 + x["u"])

    campaign = table(model, 1, inputs={"u": UNIFORM}, name="mlqmc", tolerance=1e-3, warmup=512)
    result = run({**campaign, "failures": {"drop": 50, "retries": 0}}, tmp_path)
    assert result.converged and result.terms[0].dropped
    assert result.mean - 1e9 == pytest.approx(0.5 + 1 / 1024, abs=4e-3)


def test_a_models_own_randomness_gains_nothing_and_the_result_says_so(tmp_path):
    campaign = table(lambda level, x, rng: rng.normal(), 1, False, {"z": NORMAL}, name="mlqmc")
    result = run(campaign, tmp_path, method__tolerance=0.02, method__replicates=64)
    assert abs(result.mean) < 4 * 0.02 and "gained little" in "".join(result.remarks)


def test_bad_replicates_are_refused(tmp_path):
    with pytest.raises(hpcmlmc.InputError, match=r"method\.replicates: .*4, 8, 16"):
        run(table(name="mlqmc", replicates=10), tmp_path)
