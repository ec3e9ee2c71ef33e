"""A failed sample is retried, and then named or, on request, dropped."""

import re
import shlex

import numpy as np
import pytest

import hpcmlmc
from core.campaigns import CONVERGING, Watched, converging, essence, files, run, table
from hpcmlmc.inputs.streams import Stream
from support import cli, cli_json

UNIFORM = {"z": {"distribution": "uniform", "low": 0, "high": 1}}
FIRST_UNIFORMS = Stream(1, "main").uniforms(0, 100, 1)[:, 0]


def diverge():
    raise RuntimeError("no convergence")


@pytest.mark.parametrize("index", [0, 37])
@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda z: diverge(), "RuntimeError: no convergence"),
        (lambda z: exit(3), "SystemExit"),
        (lambda z: z * np.nan, "NaN"),
        (lambda z: np.ma.masked_array(z, True), "NaN"),
        (lambda z: z * np.inf, "not finite"),
        (lambda z: None, "real number"),
        (lambda z: z * 1j, "real number"),
        (lambda z: np.stack([z, z], axis=-1), "shape"),
        (lambda z: {"other": z}, "other"),
    ],
)
def test_the_failing_sample_is_named(tmp_path, index, batched, answer, cause):
    def model(level, x):
        return answer(x["z"]) if np.any(x["z"] == FIRST_UNIFORMS[index]) else x["z"]

    with pytest.raises(hpcmlmc.SampleError, match=f"sample {index} of L0") as caught:
        run(table(model, 1, batched, UNIFORM), tmp_path)
    assert cause in str(caught.value) and repr(FIRST_UNIFORMS[index].item()) in str(caught.value)


@pytest.mark.parametrize("retries", [0, 1, 3])
def test_a_sample_is_tried_as_often_as_is_set(tmp_path, retries):
    attempts = []

    def fail(level, z):
        if z == FIRST_UNIFORMS[0]:
            attempts.append(z)
            diverge()

    with pytest.raises(hpcmlmc.SampleError):
        run(table(Watched(fail), 1, False, UNIFORM), tmp_path, failures__retries=retries)
    assert len(attempts) == retries + 1


def test_a_passing_failure_leaves_no_trace_in_the_estimate(tmp_path):
    failed = set()

    def fail_once(level, z):
        if z > 3 and z not in failed:
            failed.add(z)
            diverge()

    result = run(table(Watched(fail_once), batched=False), tmp_path / "flaky", failures__retries=2)
    assert failed and essence(result) == essence(run(table(), tmp_path / "sound"))


def test_the_printed_command_replays_it_and_the_mended_model_goes_on(tmp_path):
    broken = CONVERGING.replace(
        "    return", "    assert level != 1 or x['z'].max() < 2.5\n    return"
    )
    file = files(tmp_path / "with space", broken)
    with pytest.raises(hpcmlmc.SampleError) as caught:
        run(file)
    replay = shlex.split(re.search(r"hpcmlmc (eval .*)", str(caught.value))[1])
    assert "AssertionError" in cli(*replay, status=1).stderr
    files(file.parent)
    z = float(re.search(r"z = (\S+)", str(caught.value))[1])
    assert cli_json(*replay)["value"] == converging(1, {"z": z})
    assert essence(run(file, accept=True)) == essence(run(file, tmp_path / "sound"))


def test_dropping_has_a_cap_and_the_result_says_so(tmp_path):
    bad = FIRST_UNIFORMS[[0, 5, 99]]
    campaign = table(lambda k, x: np.where(np.isin(x["z"], bad), np.nan, x["z"]), 1, True, UNIFORM)
    with pytest.raises(hpcmlmc.SampleError, match=r"failures\.drop"):
        run(campaign, tmp_path, failures__drop=2)
    for result in (run(campaign, tmp_path, failures__drop=3) for _ in range(2)):
        assert (result.terms[0].samples, result.terms[0].dropped) == (97, 3)
        assert result.mean == pytest.approx(np.setdiff1d(FIRST_UNIFORMS, bad).mean())
        assert "3 failed samples dropped" in " ".join(result.remarks)


def test_a_warm_up_that_is_dropped_whole_is_made_up_for(tmp_path):
    bad = Stream(1, "level-2").uniforms(0, 3, 1)

    def model(level, x):
        return np.where(np.isin(x["z"], bad), np.nan, converging(level, x))

    result = run(table(model, inputs=UNIFORM), tmp_path, failures__drop=5)
    assert result.converged and result.terms[2].dropped == 3


def test_a_misspelt_input_is_pointed_out(tmp_path):
    with pytest.raises(hpcmlmc.SampleError, match=r"\[inputs\] has no 'z', only: Z"):
        run(table(inputs={"Z": 1}), tmp_path)


def test_an_output_that_grows_with_the_level_must_be_a_field(tmp_path):
    with pytest.raises(hpcmlmc.SampleError, match="declared as a field"):
        run(table(lambda level, x: np.ones(2**level), batched=False), tmp_path)


def test_a_field_is_not_taken_for_a_vector(tmp_path):
    class Named(hpcmlmc.Model):
        field = hpcmlmc.Grid([0.25, 0.75], [0.5, 0.5])

        def evaluate(self, level, x):
            return {"u": [x["z"], 1]}

    with pytest.raises(hpcmlmc.SampleError, match="`field` is a dict by name"):
        run(table(Named, 1, False), tmp_path)
