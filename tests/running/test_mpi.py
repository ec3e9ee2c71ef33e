"""Real MPI ranks."""

import os
import signal
import subprocess
import sys

import pytest

import hpcmlmc
from hpcmlmc.executors.crashes import CrashLog
from hpcmlmc.executors.launcher import launched
from hpcmlmc.executors.work import Work
from paced import (
    CAMPAIGN,
    campaign_in,
    environment,
    essence,
    is_alive,
    solves,
    started,
    uninterrupted,
)
from support import cli, cli_json, mpirun, wait_until, write

GROUPS = """
    import ctypes, os

    def solve(level, x, comm):
        assert comm.size == [1, 2, 3][level]
        if level == 1 and comm.rank == 1 and x["a"] > 1:
            if os.environ.get("FAULT") == "crash":
                ctypes.string_at(0)
            if os.environ.get("FAULT") == "raise":
                raise ArithmeticError("on one rank only")
        parts = comm.gather(x["a"] ** 2 * (comm.rank == comm.size - 1))
        comm.barrier()
        return sum(parts) + 16.0**-level * (1 + x["a"] / 2) if comm.rank == 0 else None
"""
SERIAL = """
    def solve(level, x):
        return x["a"] ** 2 + 16.0**-level * (1 + x["a"] / 2)
"""
THREE_LEVELS = CAMPAIGN.replace("[1, 2, 4, 8, 16, 32]", "[1, 2, 4]")
WITH_RANKS = THREE_LEVELS.replace("[inputs]", "ranks = [1, 2, 3]\n    [inputs]")


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_rank_computes_and_the_estimate_is_the_local_one(tmp_path, ranks):
    campaign, log = campaign_in(tmp_path), tmp_path / "solves"
    result = cli_json("run", campaign, ranks=ranks, env=environment(PAUSE=0.001, SOLVES=log))
    assert essence(result) == uninterrupted(campaign)
    assert len({solve[0] for solve in solves(log)}) == ranks
    assert len(solves(log)) == len({solve[2:] for solve in solves(log)})


@pytest.mark.parametrize("victim", ["launcher", "rank"])
def test_a_killed_mpi_job_resumes(tmp_path, victim):
    campaign, log = campaign_in(tmp_path), tmp_path / "solves"
    with started("run", campaign, ranks=2, PAUSE=0.004, SOLVES=log) as process:
        wait_until(lambda: len(solves(log)) > 400 and len({s[0] for s in solves(log)}) == 2)
        pids = {solve[0] for solve in solves(log)}
        if victim == "rank":
            os.kill(min(map(int, pids)), signal.SIGKILL)  # the other is rank 0's child
        else:
            process.terminate()
        assert process.wait(60) != 0
    wait_until(lambda: not any(map(is_alive, pids)), seconds=30)
    assert essence(hpcmlmc.run(campaign, workers=0)) == uninterrupted(campaign)


def test_the_start_after_a_crash_names_the_sample(tmp_path):
    campaign, crashing = campaign_in(tmp_path), environment(CRASH_ABOVE=2, PAUSE=0.002)
    first = cli("run", campaign, ranks=2, status=None, env=crashing)
    assert first.returncode not in (0, 3)
    message = cli("run", campaign, ranks=2, status=1, env=crashing).stderr
    replay = next(line for line in message.splitlines() if "hpcmlmc eval" in line).split()[1:]
    assert cli_json(*replay)["inputs"]["a"] > 2


def test_groups_of_different_sizes_share_the_ranks(tmp_path):
    result = cli_json("run", campaign_in(tmp_path, GROUPS, WITH_RANKS), ranks=3)
    assert essence(result) == uninterrupted(campaign_in(tmp_path / "serial", SERIAL, THREE_LEVELS))


def test_a_rank_keeps_only_so_many_communicators(tmp_path):
    script = """
        from itertools import permutations
        from types import SimpleNamespace
        from mpi4py import MPI
        from hpcmlmc.executors import groups
        from hpcmlmc.executors.messages import Order, Team

        def answer(assignment, group):
            used.append(group.comm)
            return SimpleNamespace(fault=None, total=group.comm.allreduce(team.rank))

        groups.MOST_KEPT = 2
        team, kept, used = Team(MPI.COMM_WORLD), groups.KeptGroups(), []
        for ranks in 2 * [*permutations(range(3), 2), *permutations(range(3))]:
            order = Order(None, ranks, kept.admits(ranks))
            if team.rank in ranks:
                assert team.answer(SimpleNamespace(answer=answer), order).total == sum(ranks)
        assert len({comm.handle for comm in used if comm != MPI.COMM_NULL}) == 2
    """
    command = [*mpirun(3), sys.executable, "-m", "mpi4py", write(tmp_path / "script.py", script)]
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL, timeout=300)


@pytest.mark.parametrize(
    ("variables", "place"),
    [
        ("SLURM_PROCID=0 SLURM_NTASKS=4", None),
        ("SLURM_PROCID=2 SLURM_STEP_NUM_TASKS=4", (2, 4)),
        ("SLURM_PTY_PORT=1 PMI_RANK=0 PMI_SIZE=4", None),
        ("SLURM_PTY_PORT=1 PMI_RANK=1 PMI_SIZE=2 MPI_LOCALNRANKS=2", (1, 2)),
        ("SLURM_PTY_PORT=1 OMPI_COMM_WORLD_RANK=1 OMPI_COMM_WORLD_SIZE=2", (1, 2)),
        ("PMI_ID=3 PMI_PORT=node:1", (3, None)),
    ],
)
def test_a_rank_is_told_from_a_job_s_shell(monkeypatch, variables, place):
    for variable in variables.split():
        monkeypatch.setenv(*variable.split("="))
    assert launched() == place


def test_too_few_ranks_for_a_group_are_refused(tmp_path):
    campaign = campaign_in(tmp_path, GROUPS, WITH_RANKS)
    with pytest.raises(hpcmlmc.InputError, match="mpirun -n 3"):
        hpcmlmc.run(campaign)
    assert not campaign.with_suffix(".out").exists()


def test_a_rank_that_fails_alone_does_not_hang_its_group(tmp_path):
    campaign = campaign_in(tmp_path, GROUPS, WITH_RANKS)
    message = cli("run", campaign, ranks=3, status=1, env=environment(FAULT="raise")).stderr
    assert "on one rank only" in message and "hpcmlmc eval" in message


def test_a_sample_that_crashes_its_group_is_named_in_the_end(tmp_path):
    two_levels = WITH_RANKS.replace("ranks = [1, 2, 3]", "levels = 2\n    ranks = [1, 2]")
    campaign, crashing = campaign_in(tmp_path, GROUPS, two_levels), environment(FAULT="crash")
    for _ in range(5):
        done = cli("run", campaign, ranks=2, status=None, env=crashing)
        if "hpcmlmc eval" in done.stderr:
            break
    assert done.returncode == 1
    assert float(done.stderr.partition("a = ")[2].split()[0]) > 1


def test_a_launcher_of_another_mpi_is_refused(tmp_path):
    campaign = campaign_in(tmp_path)
    done = cli("run", campaign, status=1, env=environment(PMI_SIZE=4, PMI_RANK=0))
    assert "started 4 ranks, but MPI sees 1" in done.stderr
    assert not campaign.with_suffix(".out").exists()


def test_from_python_every_rank_gets_the_result_or_the_error(tmp_path):
    campaign = campaign_in(tmp_path)
    script = f"""
        import os, hpcmlmc
        try:
            hpcmlmc.run({str(campaign)!r}, overrides={{"method.tolerance": -1}})
        except hpcmlmc.InputError:
            os.write(1, f"{{hpcmlmc.run({str(campaign)!r}).mean!r}}\\n".encode())
    """
    command = [*mpirun(2), sys.executable, write(tmp_path / "script.py", script)]
    means = subprocess.run(command, capture_output=True, text=True, timeout=300).stdout.split()
    assert list(map(float, means)) == [uninterrupted(campaign)[0][1]] * 2


def test_ending_the_job_on_purpose_is_no_strike_against_a_group(tmp_path):
    model = """
        import os, time

        def solve(level, x, comm):
            with open(os.environ["SOLVES"], "a") as file:
                print(os.getpid(), 0, level, 0, file=file)
            time.sleep(600)
    """
    campaign, log = campaign_in(tmp_path, model), tmp_path / "solves"
    with started("run", campaign, "--set", "model.ranks=2", ranks=2, SOLVES=log) as process:
        wait_until(lambda: len(solves(log)) == 2)
        process.terminate()
        process.wait(60)
    assert list(tmp_path.glob("campaign.out/running/*.json"))
    next_start = CrashLog(tmp_path / "campaign.out", "next", ranks=2)
    next_start.begin(Work(1, []), faults=None)
    assert not next_start.after_crash
