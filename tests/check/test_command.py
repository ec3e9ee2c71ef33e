"""`hpcmlmc check` on each executor."""

import json

import pytest

import hpcmlmc
from support import cli, cli_json, write


@pytest.fixture
def campaign(tmp_path):
    write(
        tmp_path / "model.py",
        """
        print("a chatty model")

        def output(level, x):
            return x["x"] * (1 + 2.0**-level / 4)
        """,
    )
    return write(
        tmp_path / "beam.toml",
        """
        [model]
        use = "model.py:output"
        levels = 3
        [inputs]
        x = { distribution = "normal", mean = 1, std = 1 }
        [method]
        tolerance = 0.2
        """,
    )


def means(outcome):
    return [(level["samples"], level["mean"]) for level in outcome["outputs"]["value"]["levels"]]


def test_in_words_and_then_on_ranks(campaign):
    done = cli("check", campaign, "--workers", 1, "--samples", 64)
    for words in ("budget of 60 s", "α =", "β =", "γ =", "kurtosis", "core-hours", "plain MC"):
        assert words in done.stdout
    assert "at most 60 s" in done.stderr and "chatty" not in done.stdout
    stored = hpcmlmc.load(campaign.with_suffix(".out"))
    assert stored.state == "checked" and stored.result.mean is None
    on_ranks = cli_json(
        "check", campaign, "--samples", 64, "--out", campaign.parent / "mpi", ranks=2
    )
    assert means(on_ranks) == means(stored.check)


def test_in_a_slurm_job(campaign, slurm):
    site = ["--site", "slurm", "--set", "site.poll=0.5", "--set", "site.ranks=1"]
    outcome = cli_json("check", campaign, "--samples", 32, *site)
    directory = campaign.with_suffix(".out")
    assert [count for count, _ in means(outcome)] == [32] * 3
    assert not (directory / "result.json").exists()
    assert json.loads((directory / "check.json").read_text()) == outcome
    page = (cli("report", directory), (directory / "report.html").read_text())[1]
    (job, *_) = hpcmlmc.load(directory).jobs
    assert f"<td>{job['id']}</td>" in page and "Waiting and running" in page
