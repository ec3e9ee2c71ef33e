"""The offline stage of a user's own reducible model, and its products in the store."""

import os
import signal
import subprocess
from collections import Counter

import h5py
import pytest

import hpcmlmc
from mvr import series
from support import command, wait_until, write

ALL_TASKS = Counter([*(f"term-{k}" for k in range(8)), "series"])


@pytest.fixture
def log(tmp_path, monkeypatch):
    folder = tmp_path / "log"
    folder.mkdir()
    monkeypatch.setenv("SERIES_LOG", str(folder))
    return folder


def started(log):
    return Counter(path.name.split(".")[0] for path in log.glob("*.start"))


def test_tasks_run_side_by_side_and_survive_a_kill(log, tmp_path):
    text = f"""
        model.use = "{series.__file__}:Series"
        method = {{ name = "mvr", tolerance = 0.01, cost = "model" }}
    """
    campaign = write(tmp_path / "series.toml", text)
    (log / "meet").touch()
    (log / "hang").touch()
    arguments = command("run", campaign, "--workers", 2)
    with subprocess.Popen(arguments, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            wait_until(lambda: started(log)["series"])
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            (log / "hang").unlink()
    workers = {int(path.name.split(".")[1]) for path in log.glob("*.start")}
    assert len(workers - {process.pid}) == 2

    resumed = hpcmlmc.run(campaign, workers=0)
    assert started(log) == ALL_TASKS + Counter(["series"])
    assert resumed.mean == hpcmlmc.run(campaign, tmp_path / "undisturbed", workers=0).mean
    assert not list(resumed.directory.glob("offline/*"))


def test_another_campaign_reuses_the_products(log, tmp_path):
    first = hpcmlmc.run(series.campaign(0.01), tmp_path / "first", workers=0)
    table = series.campaign(0.01, name="mc-rb") | {"seed": 2}
    table["store"] = {"offline_from": str(first.directory)}
    assert hpcmlmc.run(table, tmp_path / "second", workers=0).converged
    assert started(log) == ALL_TASKS
    for change in ({"model.options.scale": 2.0}, {"inputs.u": 0.5}):
        with pytest.raises(hpcmlmc.InputError, match=r"offline_from.*another model"):
            hpcmlmc.run(table, tmp_path / "third", overrides=change, workers=0)


@pytest.mark.parametrize("victim", ["term-3/value", "series/coefficients", None])
def test_only_damaged_products_are_made_again(victim, log, tmp_path):
    out = tmp_path / "out"
    hpcmlmc.run(series.campaign(0.02), out, workers=0)
    if victim:
        with h5py.File(out / "offline.h5", "r+") as file:
            file[victim][0] = 7.0
    else:
        os.truncate(out / "offline.h5", 500)
    result = hpcmlmc.run(series.campaign(0.01), out, workers=0)
    assert started(log) - ALL_TASKS == (Counter([victim.split("/")[0]]) if victim else ALL_TASKS)
    assert result.mean == pytest.approx(series.MEAN, abs=0.04)
