"""An outside program's directory and processes, also when things go wrong."""

import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

import hpcmlmc
from hpcmlmc.models.command.launching import default_launcher
from hpcmlmc.models.command.scratch import scratch_root
from hpcmlmc.sampling.solver import SolveFailed
from support import HPCMLMC, cli_json, command, mpirun, wait_until, write


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def shell(text, **keys):
    return {"command": ["sh", "-c", text], **keys}


def test_each_solve_has_a_fresh_directory_that_is_then_removed(solve, scratch, tmp_path):
    model = shell(f"pwd >> {tmp_path}/places; test ! -e mark && touch mark && echo 1")
    assert solve(model) == solve(model) == 1
    places = {Path(line) for line in (tmp_path / "places").read_text().split()}
    assert [place.parent for place in places] == [scratch, scratch]
    assert not list(scratch.iterdir())


def test_where_the_directories_lie(monkeypatch, scratch):
    campaign = Path("/shared/own.out/scratch")
    assert scratch_root(Path("/own"), campaign, spans_nodes=True) == Path("/own")
    assert scratch_root(None, campaign, spans_nodes=False) == scratch
    assert scratch_root(None, campaign, spans_nodes=True) == campaign
    monkeypatch.delenv("HPCMLMC_SCRATCH")
    assert scratch_root(None, campaign, spans_nodes=False) == Path(tempfile.gettempdir())
    monkeypatch.setenv("PBS_JOBID", "1.server")
    assert scratch_root(None, campaign, spans_nodes=False) == campaign


def test_a_failed_sample_is_explained_and_its_files_leave_the_node(tmp_path, scratch):
    campaign = {
        "model": shell("echo {x} > state; echo 1; echo it diverged >&2; exit 3"),
        "inputs": {"x": 2.5},
        "method": {"name": "mc", "tolerance": 1},
    }
    with pytest.raises(hpcmlmc.SampleError, match=r"(?s)status 3.*  it diverged") as caught:
        hpcmlmc.run(campaign, tmp_path / "out", workers=0)
    kept = Path(re.search(r"kept in (\S+)", str(caught.value))[1])
    assert kept.parent == tmp_path / "out/failed"
    assert (kept / "state").read_text() == "2.5\n"
    assert not list(scratch.iterdir())


def test_a_crash_fails_the_sample_whatever_was_printed(solve):
    with pytest.raises(SolveFailed, match="signal 11"):
        solve(shell("echo 1; kill -SEGV $$"))


def test_a_time_limit_ends_the_whole_group(solve, tmp_path, monkeypatch):
    monkeypatch.setattr("hpcmlmc.models.command.running.GRACE_SECONDS", 0.1)
    stubborn = f"trap '' TERM; sleep 600 & echo $$ $! > {tmp_path}/ids; wait"
    with pytest.raises(SolveFailed, match="time limit of 1 s"):
        solve(shell(stubborn, levels=2, time_limit=[600, 1]), level=1)
    wait_until(lambda: not any(map(is_running, (tmp_path / "ids").read_text().split())), 20)


def test_a_program_that_succeeds_leaves_no_process(solve):
    left = int(solve(shell("sleep 600 & echo $!")))
    wait_until(lambda: not is_running(left), 20)


def test_killing_the_campaign_leaves_no_program_and_no_directory(tmp_path, scratch):
    campaign = write(
        tmp_path / "own.toml",
        f"""
        model.command = ["sh", "-c", "sleep 600 & echo $! > {tmp_path}/id; wait"]
        method = {{ name = "mc", tolerance = 1 }}
        """,
    )
    with subprocess.Popen(command("run", campaign, "--workers", 1)) as controller:
        try:
            left = wait_until(lambda: (tmp_path / "id").exists() and (tmp_path / "id").read_text())
        finally:
            controller.kill()
    wait_until(lambda: not is_running(int(left)) and not list(scratch.iterdir()), 30)


@pytest.fixture
def parallel(tmp_path, compiled):
    """Write a campaign of an MPI program, whose ranks keep a log."""

    def campaign(ranks, samples):
        return write(
            tmp_path / "parallel.toml",
            f"""
            inputs.x = {{ distribution = "uniform", low = 0, high = 1 }}
            method = {{ name = "mc", tolerance.x = 100, warmup = {samples} }}
            [model]
            command = ["{compiled("ranks.c")}", "{{x}}", "{tmp_path}/log"]
            ranks = {ranks}
            time_limit = 120
            outputs = {{ x.after = "x", ranks.after = "ranks", cores.after = "cores" }}
            """,
        )

    return campaign


def means(result):
    return {name: result["outputs"][name]["mean"] for name in ("ranks", "cores")}


def logged(folder):
    return sorted((line.split() for line in (folder / "log").read_text().splitlines()), key=_time)


def _time(entry):
    return float(entry[0])


def most_at_once(folder):
    return np.cumsum([int(entry[1]) for entry in logged(folder)]).max()


def test_an_mpi_program_takes_no_more_cores_than_there_are_workers(parallel, tmp_path):
    result = cli_json("run", parallel(ranks=2, samples=3), "--workers", 3)
    assert means(result) == {"ranks": 2, "cores": len(os.sched_getaffinity(0))}
    assert most_at_once(tmp_path) == 2


def test_an_mpi_program_does_not_inherit_its_workers_one_core(parallel, tmp_path):
    campaign, pinned = parallel(ranks=2, samples=2), mpirun(2, pinned=True)
    subprocess.run([*pinned, *HPCMLMC, "run", campaign], check=True, stdin=subprocess.DEVNULL)
    result = hpcmlmc.load(campaign.with_suffix(".out")).result.to_json()
    assert means(result) == {"ranks": 2, "cores": len(os.sched_getaffinity(0))}
    assert most_at_once(tmp_path) == 2


def test_an_mpi_program_spans_nodes_inside_a_slurm_job(parallel, tmp_path, slurm):
    settings = ["site.poll=0.5", "site.ranks=2", "site.cores_per_node=1"]
    arguments = [word for setting in settings for word in ("--set", setting)]
    result = cli_json("run", parallel(ranks=2, samples=2), "--site", "slurm", *arguments)
    assert means(result)["ranks"] == 2
    assert most_at_once(tmp_path) == 2
    assert len({entry[3] for entry in logged(tmp_path)}) == 2


def test_an_mpi_program_on_one_rank_starts_from_a_rank(parallel):
    assert means(cli_json("run", parallel(ranks=1, samples=2), ranks=2))["ranks"] == 1


def test_a_time_limit_ends_an_mpi_programs_ranks(load, compiled, tmp_path):
    model = {"command": [compiled("ranks.c"), 1, f"{tmp_path}/log", 600], "ranks": 2}
    program = load(model | {"time_limit": 4}).hierarchy.model
    with pytest.raises(hpcmlmc.CampaignError, match="time limit"):
        program.evaluate(0, {}, seed=1, hosts=[os.uname().nodename] * 2)
    ranks = [entry[2] for entry in logged(tmp_path)]
    assert len(ranks) == 2
    wait_until(lambda: not any(map(is_running, ranks)), 20)


def test_the_launcher_can_be_replaced(load, tmp_path):
    write(
        tmp_path / "start", f'#!/bin/sh\necho "$1 $2" $(cat "$3") > {tmp_path}/seen; shift 3; "$@"'
    )
    (tmp_path / "start").chmod(0o755)
    launcher = ["./start", "{ranks}", "{hosts:,}", "{hostfile}"]
    program = load({"command": ["echo", "{ranks}"], "ranks": 3, "launcher": launcher})
    assert program.hierarchy.model.evaluate(0, {}, seed=1, hosts=["a", "a", "b"]) == 3
    assert (tmp_path / "seen").read_text() == "3 a,a,b a a b\n"


def test_under_pbs_mpiexec_is_given_the_samples_hosts(load, compiled, tmp_path, monkeypatch):
    monkeypatch.setenv("PBS_JOBID", "1.server")
    hosts = [os.uname().nodename] * 2
    assert default_launcher(hosts)[:4] == ["mpiexec", "-n", "2", "-machinefile"]
    model = {"command": [compiled("ranks.c"), 1, f"{tmp_path}/log"], "output": {"after": "ranks"}}
    assert load(model | {"ranks": 2}).hierarchy.model.evaluate(0, {}, seed=1, hosts=hosts) == 2
