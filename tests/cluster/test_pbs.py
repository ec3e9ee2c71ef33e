"""Campaigns through stand-ins for OpenPBS and Torque."""

import signal
import subprocess

import pytest

import hpcmlmc
from hpcmlmc.queueing.records import job_summaries
from paced import MODEL, campaign_in, essence, finished, solves, started, uninterrupted
from support import cli, cli_json, wait_until, write

HOLD = "while os.path.exists('{}'):\n            time.sleep(0.05)\n        "


@pytest.mark.parametrize(("dialect", "ranks"), [("pbs", 2), ("torque", 1)])
def test_a_campaign_ends_with_the_local_estimate(pbs, tmp_path, monkeypatch, dialect, ranks):
    pbs(dialect)
    monkeypatch.setenv("OMPI_MCA_rmaps_base_oversubscribe", "1")
    campaign = campaign_in(tmp_path / "a folder")
    result = hpcmlmc.run(campaign, site=dialect, overrides={"site.ranks": ranks, "site.poll": 0.5})
    assert essence(result) == uninterrupted(campaign)
    assert job_summaries(result.directory)[0]["id"] == "101.server"


def test_a_killed_controller_s_job_is_found_and_cancelled(pbs, tmp_path):
    server, campaign, log = pbs("pbs"), campaign_in(tmp_path), tmp_path / "solves"
    (server / "history").touch()
    with started("run", campaign, "--site", "pbs", "--set", "site.ranks=1", PAUSE=0.1, SOLVES=log):
        wait_until(lambda: solves(log))
    assert "101.server" in cli("cancel", tmp_path / "campaign.out").stdout
    assert [job["state"] for job in job_summaries(tmp_path / "campaign.out")] == ["cancelled"]


def test_files_that_appear_after_the_job_has_gone(pbs, commands, tmp_path):
    """The job writes to a copy of the directory, whose files arrive late."""
    server, campaign, out = pbs("torque"), campaign_in(tmp_path), tmp_path / "campaign.out"
    late = tmp_path / "late.out"
    commands(
        "delayed",
        f"""cp -a {out} {late}; "${{@/campaign.out/late.out}}"
        (sleep 3; cd {late}; cp -an parts rounds {out}; cp jobs/*.start.json {out}/jobs) &""",
    )
    keys = {"site.ranks": 1, "site.poll": 0.3, "site.launcher": "delayed"}
    assert essence(hpcmlmc.run(campaign, site="torque", overrides=keys)) == uninterrupted(campaign)
    assert len(list(server.glob("*.server"))) == 1


def test_an_interrupted_controller_reports_what_its_job_has_reached(pbs, tmp_path):
    _, campaign, out = pbs("torque"), campaign_in(tmp_path), tmp_path / "campaign.out"
    arguments = ("run", campaign, "--site", "torque", "--set", "site.ranks=1", "--json")
    with started(*arguments, PAUSE=0.01) as controller:
        wait_until(lambda: (out / "rounds" / "000002.json").exists())
        controller.send_signal(signal.SIGINT)
        result = finished(controller, status=3)
    cli("cancel", out)
    assert result["mean"] is not None and "jobs go on" in result["reason"]


def test_a_dry_run_s_script_that_is_submitted_by_hand_is_adopted(pbs, tmp_path):
    server, campaign = pbs("torque"), campaign_in(tmp_path)
    (job,) = cli_json("run", campaign, "--site", "torque", "--set=site.ranks=1", "--dry-run")[
        "jobs"
    ]
    subprocess.run(["qsub", job["path"]], check=True)
    assert hpcmlmc.run(tmp_path / "campaign.out").converged
    assert len(list(server.glob("*.server"))) == 1


def test_a_chain_takes_up_a_tighter_tolerance_and_then_moves_elsewhere(
    pbs, commands, tmp_path, monkeypatch
):
    server, campaign, out = pbs("torque"), campaign_in(tmp_path), tmp_path / "campaign.out"
    log, hold = tmp_path / "solves", tmp_path / "hold"
    write(
        tmp_path / "model.py", MODEL.replace("if level == 1", HOLD.format(hold) + "if level == 1")
    )
    hold.touch()
    monkeypatch.setenv("SOLVES", str(log))
    hpcmlmc.run(campaign, site="torque", overrides={"site.ranks": 1, "site.chain": True})
    wait_until(lambda: solves(log))
    assert not hpcmlmc.run(out, overrides={"method.tolerance": 0.03}).converged
    hold.unlink()
    wait_until(lambda: (out / "result.json").exists())
    wait_until(lambda: all((job / "status").exists() for job in server.glob("*.server")))
    for name in ("qsub", "qstat", "qdel"):
        (commands.folder / name).unlink()
    status = cli_json("status", out)
    assert (status["state"], status["tolerance"]) == ("converged", 0.03)
    assert "Nothing" in cli("cancel", out).stdout


def test_status_shows_the_log_of_a_chained_job_that_died_at_its_start(pbs, tmp_path):
    server = pbs("torque")
    keys = {"site.chain": True, "site.setup": ["sleep 5", "echo no licence left", "false"]}
    hpcmlmc.run(campaign_in(tmp_path), site="torque", overrides=keys)
    wait_until((server / "101.server" / "status").exists)
    status = cli_json("status", tmp_path / "campaign.out")
    assert status["state"] == "failed" and "no licence left" in status["message"]
