"""As a user runs them. Kills and the other executors are in the contract of all methods."""

import csv
import os

import numpy as np
import pytest

import hpcmlmc
from design.models import bowl, campaign
from hpcmlmc import Differentiated, InputError, SampleError
from hpcmlmc.methods.optimize.method import Optimization
from hpcmlmc.sampling.terms import Request, level_term
from rings.series import cross_section
from support import EXAMPLES, cli, cli_json, write

MODEL = """
    import os

    def loss(level, x):
        if log := os.environ.get("SOLVES"):
            with open(log, "a") as file:
                print(os.environ.get("SLURM_JOB_ID"), file=file)
        return (x["<b>"] - 1) ** 2 + x["<b>"] * x["y"]
"""
CAMPAIGN = """
    [model]
    use = "model.py:loss"
    batched = true
    costs = [1]

    [inputs]
    "<b>" = 3
    y = { distribution = "normal", mean = 0, std = 0.5 }

    [method]
    name = "optimize"
    gamma = 1
    tolerance = 1e-2
    cost = "model"
    design."<b>" = { low = 0.1, high = 4 }
"""


@pytest.fixture
def file(tmp_path):
    write(tmp_path / "model.py", MODEL)
    return write(tmp_path / "campaign.toml", CAMPAIGN)


def test_the_design_is_printed_loaded_reported_and_exported(file):
    out = file.with_suffix(".out")
    cli("check", file, "--samples", 64, "--workers", 1)
    assert "design    <b> = 0.7" in cli("run", file, "--workers", 1).stdout
    result = cli_json("status", out)
    assert result["design"]["<b>"] == pytest.approx(0.75, abs=0.04)
    assert hpcmlmc.load(out).result.design == result["design"]
    cli("report", out)
    page = (out / "report.html").read_text()
    assert "&lt;b&gt; = 0.7" in page and "Objective by step" in page and "starting design" in page
    cli("export", out)
    with next(out.rglob("samples.csv")).open() as table:
        for row in csv.DictReader(table):
            design, y = float(row["input.<b>"]), float(row["input.y"])
            assert float(row["fine.value"]) == pytest.approx((design - 1) ** 2 + design * y)


def test_one_job_takes_every_step_and_the_login_node_solves_nothing(slurm, file, tmp_path):
    keys = ["--set=site.ranks=2", "--set=site.poll=0.3", "--set=site.grace=2"]
    variables = {**os.environ, "SOLVES": str(tmp_path / "solves")}
    result = cli_json("run", file, "--site", "slurm", *keys, env=variables)
    jobs = set((tmp_path / "solves").read_text().split())
    assert result["rounds"] > 15 and len(jobs) <= 2 and "None" not in jobs
    assert result["design"] == hpcmlmc.run(file, tmp_path / "local", workers=0).design


def test_asking_for_fewer_samples_of_a_term_than_before_loses_none(tmp_path, monkeypatch):
    def run(self, session):
        session.need([Request(level_term(0), 1024)])
        session.need([Request(level_term(0), 128), Request(level_term(1), 4)])
        counts.append(session.need([Request(level_term(0), 1024)])[0].count)

    counts = []
    monkeypatch.setattr(Optimization, "run", run)
    hpcmlmc.run(campaign(bowl, "optimize", 0.1), tmp_path, workers=0)
    assert counts == [1024]


def test_the_robust_rings_near_the_published_ones(tmp_path):
    low, high = [2.9, 1, 1, 5, 4.05, 1, 1, 2.8], [3.1, 1, 1, 5, 4.2, 1, 1, 3.2]
    overrides = {
        "model.options": {"degree": 5, "levels": 1, "snapshots": 32},
        "inputs.theta": [3.005316, 1, 1, 5, 4.132508, 1, 1, 3.076775],
        "method.design.theta": {"low": low, "high": high},
        "method.starts": 1,
        "method.rebuild": False,
        "method.tolerance": 3e-3,
        "method.cost": "model",
    }
    result = hpcmlmc.run(EXAMPLES / "rings-design.toml", tmp_path, overrides=overrides, workers=0)
    y = 0.03 * np.random.default_rng(0).normal(size=(10_000, 8))
    best = [3.0121, 1, 1, 5, 4.1122, 1, 1, 2.9715]
    own, published = (cross_section(theta, y) for theta in (result.design["theta"], best))
    assert own.mean() + own.std() < 1.02 * (published.mean() + published.std())
    assert abs(result.details["objective"]["value"] - 0.1782 - 0.049) < 0.02 * 0.227 + 4 * 3e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"design": {}}, "method.design: name the design inputs"),
        ({"design": {"aa": {"low": 0, "high": 1}}}, r"design.aa: \[inputs\] needs .* mean 'a'"),
        ({"design": {"y": {"low": 0, "high": 1}}}, "design.y: this input is random"),
        ({"design": {"a": [0, 1]}}, "design.a: should be a table"),
        ({"design": {"a": {"low": 0}}}, "design.a.high: this key is required"),
        ({"design": {"a": {"low": 3, "high": 2}}}, "design.a.high: should not be below"),
        ({"design": {"a": {"low": 1, "high": 1}}}, "nothing to design"),
        ({"design": {"a": {"low": [0, 0, 0], "high": 2}}}, r"design.a.low: .* shape \(2,\)"),
        ({"design": {"a": {"low": 0, "high": float("inf")}}}, "design.a.high: a finite number"),
        (
            {"design": {"a": {"low": 0, "high": 1}}},
            r"design.a: its value in \[inputs\], .* outside",
        ),
        ({"start": {"a": 5}}, "start.a: 5 is outside"),
        ({"start": {"b": 1}}, "start.b: unknown key"),
        ({"gamma": -1}, "method.gamma"),
        ({"optimizer": "bfgs"}, "did you mean 'l-bfgs-b'"),
        ({"tolerance": {"value": 1}}, "method.output"),
        ({"output": "valu"}, "method.output: the model has no such output"),
        ({"level": 3}, "level: the finest is 2"),
        ({"sizes": [2]}, "sizes: should be levels below 2"),
        ({"functions": 64}, "functions: should be fewer"),
    ],
)
def test_bad_keys_are_named(keys, message, tmp_path):
    table = campaign(bowl, "optimize", 0.1)
    table["method"] |= keys
    with pytest.raises(InputError, match=message):
        hpcmlmc.run(table, tmp_path, workers=0)


@pytest.mark.parametrize("slopes", [None, {}, {"a": [1.0]}, [1.0, 1.0]])
def test_a_gradient_that_is_promised_and_not_given(slopes, tmp_path):
    def model(level, x, gradient=()):
        return 1.0 if slopes is None else Differentiated(1.0, slopes)

    table = campaign(model, "optimize", 0.1)
    table["model"]["batched"] = False
    with pytest.raises(
        SampleError, match=r"Differentiated with the derivative by 'a'(.|\n)*inputs.a="
    ):
        hpcmlmc.run(table, tmp_path, workers=0)
