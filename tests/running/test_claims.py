"""One controller at a time, and no cleaning by hand."""

import multiprocessing
import os
import threading
import time

import pytest

import hpcmlmc
from hpcmlmc.store import claims
from hpcmlmc.store.files import publish_json, read_json, write_json
from paced import (
    campaign_in,
    environment,
    essence,
    finished,
    is_alive,
    solves,
    started,
    uninterrupted,
)
from support import cli, cli_json, wait_until


def test_a_second_controller_is_refused_and_cancel_ends_the_first(tmp_path):
    campaign, log, out = campaign_in(tmp_path), tmp_path / "solves", tmp_path / "campaign.out"
    with started("run", campaign, "--workers", 1, "--json", PAUSE=0.05, SOLVES=log) as first:
        wait_until(lambda: solves(log))
        assert f"process {first.pid}" in cli("resume", out, status=1).stderr
        assert cli_json("status", out)["controller"]["pid"] == first.pid
        cli("cancel", out)
        assert "cancelled" in finished(first, status=3)["reason"]
    assert essence(hpcmlmc.run(out, workers=0)) == uninterrupted(campaign)


def test_detach_returns_while_the_campaign_goes_on(tmp_path):
    campaign, out = campaign_in(tmp_path), tmp_path / "campaign.out"
    pid = cli_json("run", campaign, "--detach", "--workers", 1, env=environment(PAUSE=0.001))["pid"]
    assert os.getsid(pid) == pid
    wait_until(lambda: not is_alive(pid))
    assert essence(read_json(out / "result.json")) == uninterrupted(campaign)
    assert "Converged" in (out / "controller.log").read_text()


def foreign_claim(directory):
    path = directory / "claims" / "controller.elsewhere.json"
    write_json(path, {**claims.this_process(), "host": "login2"})
    return path


def test_a_claim_from_another_node_lives_by_its_heartbeat(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "STALE_SECONDS", 3.0)
    path, stop = foreign_claim(tmp_path), threading.Event()

    def beat():
        while not stop.wait(0.1):
            os.utime(path)

    threading.Thread(target=beat).start()
    try:
        with pytest.raises(claims.Claimed, match="login2"), claims.claim(tmp_path, "controller"):
            pass
    finally:
        stop.set()
    with claims.claim(tmp_path, "controller"):
        assert not path.exists()


def test_a_reused_process_id_does_not_keep_a_claim_alive(tmp_path):
    path = tmp_path / "claims" / "controller.old.json"
    write_json(path, {**claims.this_process(), "started": "1"})
    with claims.claim(tmp_path, "controller"):
        assert not path.exists()


def test_racing_processes_never_share_a_claim_and_one_publishes(tmp_path):
    def race(number):
        won = publish_json(tmp_path / "plan.json", number)
        for _ in range(5):
            with claims.claim(tmp_path, "submit", patience=120):
                (tmp_path / "inside").mkdir()  # raises if another is inside
                time.sleep(0.005)
                (tmp_path / "inside").rmdir()
        os._exit(10 + won)

    racers = [multiprocessing.get_context("fork").Process(target=race, args=(k,)) for k in range(4)]
    for racer in racers:
        racer.start()
    for racer in racers:
        racer.join()
    assert sorted(racer.exitcode for racer in racers) == [10, 10, 10, 11]
    assert racers[read_json(tmp_path / "plan.json")].exitcode == 11
