"""Campaigns through a real Slurm. Each ends with the estimate of a local run."""

import shutil
import subprocess

import pytest

import hpcmlmc
from hpcmlmc.queueing.records import job_summaries, read_jobs
from hpcmlmc.store.files import read_json
from paced import (
    CAMPAIGN,
    MODEL,
    campaign_in,
    environment,
    essence,
    finished,
    solves,
    started,
    uninterrupted,
)
from support import cli, cli_json, wait_until


def site(ranks=1, **keys):
    keys = {"ranks": ranks, "poll": 0.3, "grace": 2, **keys}
    return ["--site", "slurm", *(f"--set=site.{key}={value}" for key, value in keys.items())]


def in_python(campaign, overrides=(), **keys):
    keys = {f"site.{k}": v for k, v in {"ranks": 1, "poll": 0.3, "grace": 2, **keys}.items()}
    return hpcmlmc.run(campaign, site="slurm", overrides=keys | dict(overrides))


def test_two_nodes_one_wait_an_awkward_path_and_no_solve_on_the_login_node(slurm, tmp_path):
    campaign, log = campaign_in(tmp_path / 'it\'s 100% "$(touch x)" `y`'), tmp_path / "solves"
    # As if started from inside another job.
    variables = environment(PAUSE=0.001, SOLVES=log, SLURM_JOB_ID=9, SLURM_MEM_PER_CPU=10**6)
    result = cli_json("run", campaign, *site(2, cores_per_node=1), env=variables, cwd=tmp_path)
    assert essence(result) == uninterrupted(campaign)
    assert len({node for _, node, *_ in solves(log)} - {"None"}) == 2
    assert "None" not in {node for _, node, *_ in solves(log)}
    assert not list(tmp_path.rglob("x"))
    status = cli_json("status", campaign.with_suffix(".out"))
    assert result["rounds"] >= 4 and len(status["jobs"]) <= 2
    assert status["core_hours"] * 3600 > result["cpu_seconds"]


def test_a_job_that_is_requeued_and_then_cancelled(slurm, tmp_path):
    campaign, log = campaign_in(tmp_path), tmp_path / "solves"
    with started("run", campaign, *site(), "--json", PAUSE=0.003, SOLVES=log) as controller:
        wait_until(lambda: len(solves(log)) > 150)
        (job,) = slurm.jobs()
        slurm.call("scontrol", "requeue", job)
        wait_until(lambda: slurm.jobs("PENDING"))
        slurm.call("scontrol", "update", f"job={job}", "StartTime=now+2")
        wait_until(lambda: len({solve[0] for solve in solves(log)}) == 2)
        slurm.call("scancel", job)
        assert essence(finished(controller)) == uninterrupted(campaign)
    assert [len(job.starts) for job in read_jobs(tmp_path / "campaign.out")][:2] == [2, 1]


def test_a_job_that_the_scheduler_ends_at_its_time_limit(slurm, tmp_path):
    campaign, log = campaign_in(tmp_path), tmp_path / "solves"
    pause = tmp_path / "pause"
    pause.write_text("0.2")
    keys = site(setup=f"'export PAUSE=$(cat {pause})'")
    with started("run", campaign, *keys, "--json", SOLVES=log) as controller:
        wait_until(lambda: solves(log))
        pause.write_text("0")
        slurm.call("scontrol", "update", f"job={slurm.jobs()[0]}", "EndTime=now+1")
        assert essence(finished(controller)) == uninterrupted(campaign)
    assert job_summaries(tmp_path / "campaign.out")[0]["state"] == "timeout"


def test_short_jobs_keep_their_deadline_and_share_a_round(slurm, tmp_path, monkeypatch):
    campaign = campaign_in(tmp_path)
    expected = uninterrupted(campaign)
    # Round 3 then outlasts two jobs, so the one that begins it leaves too much for one.
    monkeypatch.setenv("PAUSE", "0.017")
    assert essence(in_python(campaign, walltime="00:00:20", jobs=3)) == expected
    jobs = read_jobs(tmp_path / "campaign.out")
    assert all(start.ended for job in jobs for start in job.starts)
    assert {job.state for job in jobs} == {"completed"}
    assert any(len(job.batch) > 1 for job in jobs)


def test_a_controller_killed_between_submitting_and_recording(slurm, commands, tmp_path):
    campaign, sbatch = campaign_in(tmp_path), shutil.which("sbatch")
    commands("sbatch", f'{sbatch} --hold "$@"; kill -KILL $PPID')
    cli("run", campaign, *site(), status=-9)
    (commands.folder / "sbatch").unlink()
    (job,) = slurm.jobs()
    with started("resume", tmp_path / "campaign.out", "--json") as controller:
        wait_until(lambda: job_summaries(tmp_path / "campaign.out")[0]["id"] == job)
        assert "JobHeldUser" in cli("status", tmp_path / "campaign.out").stdout
        slurm.call("scontrol", "release", job)
        assert essence(finished(controller)) == uninterrupted(campaign)
    assert len(job_summaries(tmp_path / "campaign.out")) == 1


def test_a_scheduler_that_misbehaves_in_every_way(slurm, commands, tmp_path):
    """sbatch: the submit limit, an error without a job, then a hang with one. squeue: a hang and
    errors while that job runs."""
    campaign, sbatch, squeue = campaign_in(tmp_path), *map(shutil.which, ("sbatch", "squeue"))
    count = 'echo >>"$here/$(basename $0).calls"; n=$(wc -l <"$here/$(basename $0).calls")'
    commands(
        "sbatch",
        f"""{count}; case $n in
        1) echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1;;
        2) echo "sbatch: error: Socket timed out on send/recv operation" >&2; exit 1;;
        *) {sbatch} "$@" >/dev/null; rm "$here/squeue.calls"; sleep 600;; esac""",
    )
    commands(
        "squeue",
        f"""{count}; case $n in
        1) sleep 600;;
        2|3) echo "slurm_load_jobs error: Unable to contact slurm controller" >&2; exit 1;;
        *) {squeue} "$@";; esac""",
    )
    try:
        result = in_python(campaign, command_timeout=3, grace=0.5)
    finally:
        (commands.folder / "squeue").unlink()
    assert essence(result) == uninterrupted(campaign)
    assert [job["state"] for job in job_summaries(result.directory)] == ["unsubmitted", "completed"]


def test_cancel_ends_this_campaign_alone_and_a_script_can_be_resubmitted(slurm, tmp_path):
    campaign, out, log = campaign_in(tmp_path), tmp_path / "campaign.out", tmp_path / "solves"
    other = slurm.call("sbatch", "--parsable", "--hold", "--wrap", "true").strip()
    cli("run", campaign, *site(), "--detach", env=environment(PAUSE=0.1, SOLVES=log))
    wait_until(lambda: solves(log))
    cli("cancel", out)
    assert slurm.jobs() == [other]
    assert cli_json("status", out)["state"] in ("stopped", "interrupted")
    (script,) = out.glob("jobs/*.sh")
    subprocess.run(["sbatch", "--wait", script], check=True, cwd="/")
    assert essence(read_json(out / "result.json")) == uninterrupted(campaign)


def test_jobs_submit_their_successors(slurm, tmp_path):
    campaign, out = campaign_in(tmp_path), tmp_path / "campaign.out"
    keys = site(chain="true", walltime="00:00:20", jobs=2)
    assert not cli_json("run", campaign, *keys, status=3, env=environment(PAUSE=0.008))["converged"]
    wait_until(lambda: not slurm.jobs(), seconds=400)
    assert essence(read_json(out / "result.json")) == uninterrupted(campaign)
    assert len(job_summaries(out)) > 1


def test_a_crash_that_ends_a_job_is_named_by_the_next(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("CRASH_ABOVE", "2")
    monkeypatch.setenv("PAUSE", "0.002")
    with pytest.raises(hpcmlmc.SampleError, match="hpcmlmc eval"):
        in_python(campaign_in(tmp_path), ranks=2)


def test_a_job_that_dies_at_its_start_shows_its_log(slurm, tmp_path):
    with pytest.raises(hpcmlmc.CampaignError, match=r"(?s)died at its start.*no licence left"):
        in_python(campaign_in(tmp_path), setup=["echo no licence left", "false"])
    assert len(job_summaries(tmp_path / "campaign.out")) == 1


def test_a_job_that_would_wait_for_ever_is_withdrawn(slurm, tmp_path):
    # Slurm gives the vaguer reason until its scheduler has looked at the job.
    with pytest.raises(hpcmlmc.CampaignError, match=r"Partition(TimeLimit|Config).*site\.walltime"):
        in_python(campaign_in(tmp_path), walltime="02:00:00")
    assert not slurm.jobs()


def test_a_refused_directive_is_shown_and_can_be_mended(slurm, tmp_path):
    campaign = campaign_in(tmp_path)
    with pytest.raises(hpcmlmc.CampaignError, match=r"(?s)[iI]nvalid partition.*remove_directives"):
        in_python(campaign, partition="nowhere")
    assert in_python(campaign, partition="nowhere", remove_directives="--partition").converged


def test_a_sample_that_fits_no_job_ends_the_series(slurm, tmp_path):
    model = MODEL.replace("if pause :=", "time.sleep(600 * (level == 2))\n        if pause :=")
    with pytest.raises(hpcmlmc.InputError, match=r"site\.walltime: sample 0 of L2 - L1"):
        in_python(campaign_in(tmp_path, model), walltime="00:00:20")
    assert len(job_summaries(tmp_path / "campaign.out")) <= 2


def test_the_cap_counts_allocated_time(slurm, tmp_path, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.02")
    result = in_python(campaign_in(tmp_path), {"budget.core_hours": 20 / 3600})
    jobs = job_summaries(result.directory)
    assert not result.converged and "core_hours" in result.reason
    assert jobs[0]["walltime"] <= 20
    assert sum(job["core_hours"] for job in jobs) * 3600 < 20 + 60


def test_a_group_reduces_over_its_communicator_across_nodes(slurm, tmp_path):
    model = """
        def solve(level, x, comm):
            assert comm.size == min(level + 1, 2)
            return comm.allreduce(x["a"] ** 2 / comm.size) + 4.0**-level * (1 + x["a"] / 2)
    """
    grouped = CAMPAIGN.replace("[inputs]", "ranks = [1, 2, 2, 2, 2, 2]\n    [inputs]")
    result = in_python(campaign_in(tmp_path, model, grouped), ranks=2, cores_per_node=1)
    assert essence(result) == uninterrupted(campaign_in(tmp_path / "serial"))


def test_doctor_submits_a_trial_job(slurm, tmp_path):
    said = cli("doctor", *site(2), "--trial", cwd=tmp_path).stdout
    assert "FAULT" not in said and "2 ranks ran" in said and "PETSc" in said
    assert not list(tmp_path.iterdir())
