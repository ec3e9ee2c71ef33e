"""Campaigns through stand-ins for OpenPBS and Torque."""

import pytest

import hpcmlmc
from hpcmlmc.queueing.records import job_summaries
from paced import campaign_in, essence, solves, started, uninterrupted
from support import cli, wait_until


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
