import csv
import json
from collections import Counter

import numpy as np
import pytest

import hpcmlmc
from support import cli, cli_json, write
from sweep import problems

MODEL = """
    import math

    def growth(level, x):
        if x["y"] > x["limit"] and x["a"] > 0.35:
            raise ValueError("too steep")
        return x["b"] + math.exp(x["a"] * x["y"])
"""
CAMPAIGN = """
    [model]
    use = "model.py:growth"
    costs = [1]

    [inputs]
    y = { distribution = "normal", mean = 0, std = 1 }
    a = 0.5
    b = 0
    limit = 100

    [method]
    name = "sweep"
    tolerance = 0.01
    cost = "model"
    over = { a = { low = 0.1, high = 0.5, count = 21 } }
"""
A = np.linspace(0.1, 0.5, 21)


@pytest.fixture
def file(tmp_path):
    write(tmp_path / "model.py", MODEL)
    return write(tmp_path / "growth.toml", CAMPAIGN)


class Counted:
    """A sweep in this process, which notes every solve."""

    def __init__(self, directory):
        self.directory, self._solves = directory, Counter()

    @property
    def solves(self):
        """Private state is no part of a model's fingerprint."""
        return self._solves

    def __call__(self, level, x):
        self._solves.update(zip(x["a"].tolist(), x["y"].tolist(), strict=True))
        return np.exp(x["a"] * x["y"])

    def run(self, values, tolerance=3e-3):
        table = problems.Problem(self, {"a": values}, 0, 1).table(tolerance)
        return hpcmlmc.run(table, self.directory, workers=0)


def test_more_values_reuse_the_basis_and_every_sample(tmp_path):
    model = Counted(tmp_path)
    first, before = model.run(A[::2]), model.solves.total()
    more = model.run(A[::-1])
    assert more.converged and more.details["controls"] == first.details["controls"]
    assert more.mean == pytest.approx(np.exp(A[::-1] ** 2 / 2), abs=0.012)
    assert model.solves.total() - before < 0.1 * before
    assert sum(t.samples * t.cost for t in more.terms) == pytest.approx(model.solves.total())
    assert model.solves.total() < 1.02 * len(model.solves)

    before = model.solves.total()
    fewer = model.run(A[3:5])
    assert fewer.converged and len(fewer.mean) == 2 and model.solves.total() < 1.01 * before

    tight = model.run(A, 1e-3)
    assert tight.mean == pytest.approx(np.exp(A**2 / 2), abs=4e-3)
    assert model.solves.total() < 1.02 * len(model.solves)


def test_a_finished_sweep_is_asked_for_new_values(tmp_path):
    model = Counted(tmp_path)
    result, before = model.run(A), model.solves.total()
    kept = (tmp_path / "result.json").read_bytes(), hpcmlmc.load(tmp_path).settings
    one = result.at(a=0.333)
    assert one.converged and one.interval[0] < one.mean < one.interval[1]
    assert one.mean == pytest.approx(np.exp(0.333**2 / 2), abs=0.012)
    assert model.solves.total() - before < 0.02 * before

    far = result.at(a=[0.333, 0.6])
    assert far.converged and far.error.total <= 3e-3
    assert far.mean == pytest.approx(np.exp(np.square([0.333, 0.6]) / 2), abs=0.012)
    assert kept == ((tmp_path / "result.json").read_bytes(), hpcmlmc.load(tmp_path).settings)
    with pytest.raises(hpcmlmc.InputError, match="is random"):
        result.at(y=1.0)


def test_new_observations_need_no_solve(tmp_path):
    problem = problems.observations()
    result = hpcmlmc.run(problem.table(0.01), tmp_path, workers=0)
    new = result.at(observations=0.7, noise=0.8)
    assert new.mean == pytest.approx(problems.gaussian_posterior(1, 0.7, 0.8)[0], abs=0.04)
    assert new.terms[0].samples == result.terms[0].samples


def test_from_the_command_line_to_the_table_and_back(file):
    out = file.with_suffix(".out")
    text = cli("run", file, "--workers", 1).stdout
    result = json.loads((out / "result.json").read_text())
    assert result["mean"] == pytest.approx(np.exp(A**2 / 2), abs=0.04)
    assert all(
        low < m < high for m, (low, high) in zip(result["mean"], result["interval"], strict=True)
    )
    assert "95% interval" in text and "95% interval" in cli("status", out).stdout

    stored = hpcmlmc.load(out)
    assert stored.result.interval == [tuple(pair) for pair in result["interval"]]
    assert stored.result.at(a=0.25, b=3).mean == pytest.approx(3 + np.exp(1 / 32), abs=0.04)

    cli("export", out, "csv")
    rows = list(csv.DictReader((out / "export/sweep.csv").open()))
    assert [[float(row[k]) for k in ("low", "high")] for row in rows] == result["interval"]
    solves = list(csv.DictReader((out / "export/samples.csv").open()))
    a, b, y, value = np.array(
        [[row[k] for row in solves] for k in ("input.a", "input.b", "input.y", "fine.value")], float
    )
    assert value == pytest.approx(b + np.exp(a * y)) and len(set(a)) == 22

    again = cli_json("resume", out, "--set", f"method.over='{out}/export/sweep.csv'")
    assert again["mean"] == pytest.approx(result["mean"], abs=0.01)


@pytest.mark.parametrize(
    ("over", "label"),
    [
        ({"a": A}, ">a<"),
        ({"a": A[::5], "b": [1, 10, 100]}, ">b<"),
        ([{"a": a, "b": k * k % 5} for k, a in enumerate(A)], ">b<"),
        ({"a": A[::5], "b": [0, 1], "limit": [50, 60]}, "number of the value"),
    ],
)
def test_the_report_shows_the_response_and_the_basis(file, over, label):
    from hpcmlmc.report.page import page

    result = hpcmlmc.run(file, overrides={"method.over": over}, workers=0)
    html = page(hpcmlmc.load(result.directory))
    assert label in html and "Residual variance" in html and "half-width" in html


def test_a_failure_names_its_value_and_dropped_samples_are_skipped(file):
    with pytest.raises(hpcmlmc.SampleError, match=r"--set inputs\.a=0\.[34]|a = 0\.[345]"):
        hpcmlmc.run(file, overrides={"inputs.limit": 1.5}, workers=0)
    changes = {"inputs.limit": 1.5, "failures.drop": 1000, "method.tolerance": 0.02}
    result = hpcmlmc.run(file, overrides=changes, workers=0)
    assert result.converged and "dropped" in result.remarks[-1]
    # Rows that were out of step would leave a residual as large as the output's variance.
    assert max(result.details["residual_variance"]["value"] / result.variance) < 0.1


def test_a_sweep_runs_and_is_asked_on_slurm(file, slurm):
    changes = {"site.ranks": 2, "site.poll": 0.2}
    result = hpcmlmc.run(file, site="slurm", overrides=changes)
    local = hpcmlmc.run(file, file.parent / "local", workers=0)
    assert result.mean.tolist() == local.mean.tolist()
    assert result.at(a=0.25).mean == local.at(a=0.25).mean
    assert 2 <= len(hpcmlmc.load(result.directory).jobs) <= 4
