"""Real signals at many instants: the campaign always ends with the uninterrupted estimate."""

import itertools
import os
import random
import signal

import pytest

import hpcmlmc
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


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_controller_that_is_signalled_again_and_again(tmp_path, number):
    campaign, log, instants = campaign_in(tmp_path), tmp_path / "solves", random.Random(number)
    for _ in range(3):
        target = len(solves(log)) + instants.randrange(1, 600)
        with started("run", campaign, "--workers", 2, "--json", PAUSE=0.002, SOLVES=log) as process:
            wait_until(lambda: len(solves(log)) >= target)  # noqa: B023
            process.send_signal(number)
            if number != signal.SIGKILL:
                result = finished(process, status=3)
                assert not result["converged"] and number.name in result["reason"]
        wait_until(lambda: not any(is_alive(pid) for pid, *_ in set(solves(log))), seconds=20)
    state = cli_json("status", campaign.with_suffix(".out"))["state"]
    assert state == ("interrupted" if number == signal.SIGKILL else "stopped")
    assert essence(hpcmlmc.run(campaign, workers=0)) == uninterrupted(campaign)


def test_a_kill_before_every_change_to_the_directory(tmp_path):
    campaign = campaign_in(tmp_path)
    expected = uninterrupted(campaign)
    for instant in itertools.count(1):
        out = tmp_path / f"{instant}.out"
        if not (child := os.fork()):
            try:
                _die_at_change(instant)
                hpcmlmc.run(campaign, out, workers=0)
            finally:
                os._exit(0)
        killed = os.WIFSIGNALED(os.waitpid(child, 0)[1])
        assert essence(hpcmlmc.run(campaign, out, workers=0)) == expected
        assert len([path for path in out.rglob("*") if path.is_file()]) <= 7
        if not killed:
            break
    assert instant > 20


def _die_at_change(instant):
    changes = itertools.count(1)

    def deadly(change):
        def wrapped(path, *arguments, **keywords):
            if os.path.exists(path) and next(changes) == instant:
                os.kill(os.getpid(), signal.SIGKILL)
            return change(path, *arguments, **keywords)

        return wrapped

    os.replace, os.link, os.unlink = map(deadly, (os.replace, os.link, os.unlink))


def test_workers_that_are_killed_are_replaced(tmp_path):
    campaign, log = campaign_in(tmp_path), tmp_path / "solves"
    killed = set()
    with started("run", campaign, "--workers", 2, "--json", PAUSE=0.003, SOLVES=log) as process:
        for number in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT):
            victim = wait_until(lambda: next((s[0] for s in solves(log) if s[0] not in killed), 0))
            os.kill(int(victim), number)
            killed.add(victim)
        assert essence(finished(process)) == uninterrupted(campaign)


def test_results_are_stored_while_the_round_runs(tmp_path):
    campaign, log = campaign_in(tmp_path), tmp_path / "solves"
    with started("run", campaign, "--workers", 1, PAUSE=0.08, SOLVES=log):
        wait_until(lambda: len(solves(log)) > 30)  # four seconds into a round of 14
    assert len(list(tmp_path.glob("campaign.out/rounds/*.json"))) == 1
    before = {solve[2:] for solve in solves(log)}
    log.unlink()
    cli("run", campaign, "--workers", 0, env=environment(SOLVES=log))
    assert before - {solve[2:] for solve in solves(log)}, "every sample was solved again"


def test_neither_a_busy_worker_nor_its_child_outlives_a_killed_controller(tmp_path):
    model = """
        import os, subprocess

        def solve(level, x):
            child = subprocess.Popen(["sleep", "600"])
            with open(os.environ["SOLVES"], "a") as file:
                print(os.getpid(), child.pid, 0, 0, file=file)
            sum(range(10**12))  # holds the interpreter
    """
    log = tmp_path / "solves"
    with started("run", campaign_in(tmp_path, model), "--workers", 1, SOLVES=log) as process:
        pids = wait_until(lambda: solves(log))[0][:2]
        process.kill()
        wait_until(lambda: not any(map(is_alive, pids)), seconds=20)


def test_a_crash_names_its_sample_and_the_mended_model_goes_on(tmp_path):
    campaign = campaign_in(tmp_path)
    message = cli("run", campaign, "--workers", 1, status=1, env=environment(CRASH_ABOVE=2)).stderr
    assert "Segmentation fault" in message
    replay = next(line for line in message.splitlines() if "hpcmlmc eval" in line).split()[1:]
    assert cli_json(*replay)["inputs"]["a"] > 2
    assert cli_json("status", campaign.with_suffix(".out"))["state"] == "failed"
    assert essence(hpcmlmc.run(campaign, workers=0)) == uninterrupted(campaign)
