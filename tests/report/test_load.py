"""`hpcmlmc.load`, and a result in a notebook."""

import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

import hpcmlmc
from check.checking import checked
from hpcmlmc.store import hdf5
from report import campaigns
from report.campaigns import HOSTILE, contents, exact, run
from support import write


def test_the_samples_are_those_of_the_estimate(tmp_path):
    result = run(tmp_path)
    before, stored = contents(tmp_path), hpcmlmc.load(tmp_path)
    assert stored.result.to_json() == result.to_json() and stored.state == "converged"
    total = 0.0
    for level, (term, samples) in enumerate(zip(result.terms, stored.samples, strict=True)):
        assert (samples.key, samples.label) == (term.key, term.label)
        assert np.array_equal(samples.indices, np.arange(term.samples))
        assert np.array_equal(samples.fine["value"], exact(level, samples.inputs))
        if level:
            assert np.array_equal(samples.coarse["value"], exact(level - 1, samples.inputs))
        assert samples.seconds.shape == samples.inputs["span"].shape == (len(samples),)
        total += np.mean(samples.fine["value"] - samples.coarse.get("value", 0))
    assert total == pytest.approx(result.mean, rel=1e-13)
    assert contents(tmp_path) == before


def test_dropped_samples_leave_gaps_in_every_array_and_batch(tmp_path):
    run(tmp_path, campaigns.failing_above(2.0), failures={"drop": 99}, method={"tolerance": 0.1})
    stored = hpcmlmc.load(tmp_path)
    samples = stored.samples[0]
    failed = {failure["index"] for failure in stored.failures if failure["label"] == "L0"}
    assert failed and set(samples.indices) == set(range(len(samples) + len(failed))) - failed
    assert np.array_equal(samples.fine[HOSTILE], exact(0, samples.inputs))
    batches = list(samples.batches(7))
    assert {len(batch) for batch in batches[:-1]} == {7}
    for read in (lambda s: s.indices, lambda s: s.inputs["w"], lambda s: s.fine["profile"]):
        assert np.array_equal(np.concatenate([read(batch) for batch in batches]), read(samples))


def test_reading_goes_on_when_the_campaign_rewrites_its_store(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "PIECE_BYTES", 80)
    count = run(tmp_path).terms[0].samples
    batches = hpcmlmc.load(tmp_path).samples[0].batches(25)
    seen = [next(batches)]
    assert run(tmp_path, method={"tolerance": 0.03}).terms[0].samples > count
    seen += batches
    assert sum(map(len, seen)) == count
    assert all(np.array_equal(batch.fine["value"], exact(0, batch.inputs)) for batch in seen)


def test_a_field_comes_back_with_its_grid(tmp_path):
    model = campaigns.field_on(campaigns.lattice(3, 4))
    (output,) = run(tmp_path, model, store={"keep_all": True}).outputs.values()
    stored = hpcmlmc.load(tmp_path)
    (again,) = stored.result.outputs.values()
    assert np.array_equal(again.mean, output.mean) and np.array_equal(
        again.variance, output.variance
    )
    assert np.array_equal(again.grid.points, output.grid.points)
    assert stored.samples[1].coarse["value"].shape == (len(stored.samples[1]), 12)


@pytest.fixture
def failed(tmp_path):
    """A campaign that fails in a later round, and whose model supplies the inputs."""
    write(
        tmp_path / "here" / "rod.py",
        """
        import hpcmlmc

        class Rod(hpcmlmc.Model):
            levels, batched = 4, True
            inputs = {"a": {"distribution": "uniform", "low": 1, "high": 2}}

            def evaluate(self, level, x):
                if x["a"].max() > 1.9995:
                    raise ValueError("diverged")
                return x["a"] * (1 + 16.0**-level / 10)
        """,
    )
    text = '[model]\nuse = "rod.py:Rod"\n[method]\ntolerance = 1e-3\nwarmup = [20, 5]'
    with pytest.raises(hpcmlmc.SampleError):
        hpcmlmc.run(write(tmp_path / "here" / "rod.toml", text), workers=0)
    return tmp_path / "here" / "rod.out"


def test_an_unfinished_campaign_gives_its_best_estimate(failed):
    before, stored = contents(failed), hpcmlmc.load(failed)
    result = stored.result
    assert stored.state == "failed" and "diverged" in stored.failures[0]["cause"]
    assert not result.converged and result.reason == "it has not finished"
    assert abs(result.mean - 1.5) < 4 * result.error.total
    assert contents(failed) == before


def test_a_check_does_not_hide_an_unfinished_campaign(failed):
    before = hpcmlmc.load(failed).result
    checked(failed, failed, samples=4)
    assert hpcmlmc.load(failed).result.mean == pytest.approx(before.mean, rel=1e-14)


def test_a_directory_that_has_left_its_model_behind(failed, tmp_path):
    moved = shutil.move(failed, tmp_path / "elsewhere")
    shutil.rmtree(failed.parent)
    stored = hpcmlmc.load(moved)
    assert stored.result.mean == json.loads((moved / "status.json").read_text())["mean"] > 1
    assert not stored.result.converged
    samples = stored.samples[0]
    assert np.array_equal(samples.fine["value"], samples.inputs["a"] * 1.1)


def test_damaged_files_are_named_and_left_alone(tmp_path):
    result = run(tmp_path)
    for name in ("result.json", "rounds.json", "samples.h5"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:99])
    before, stored = contents(tmp_path), hpcmlmc.load(tmp_path)
    assert stored.result.mean == result.mean
    with pytest.warns(UserWarning, match="is damaged"):
        assert stored.samples == []
    assert contents(tmp_path) == before


def test_a_wrong_directory(tmp_path):
    with pytest.raises(hpcmlmc.InputError, match="not a campaign directory"):
        hpcmlmc.load(tmp_path)


def test_a_notebook_shows_every_output_and_names_stay_text(tmp_path):
    result = run(tmp_path, campaigns.several, method={"tolerance": {HOSTILE: 0.05}})
    html = ElementTree.fromstring(result._repr_html_())
    assert [table.find(".//th").text for table in html.iter("table")] == [*result.outputs, "term"]
    assert html.find(".//script") is None
    mean_line = next(line for line in repr(result).splitlines() if "mean" in line)
    assert mean_line.removeprefix("  mean").strip() in [cell.text for cell in html.iter("td")]
    assert hpcmlmc.load(tmp_path)._repr_html_() == result._repr_html_()
