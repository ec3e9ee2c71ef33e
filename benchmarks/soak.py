"""Kills at random instants: every campaign must end in its uninterrupted estimate, to the last bit.

Usage: python benchmarks/soak.py [KILLS [SEED]], as root for the private Slurm. Each campaign takes
one of the methods, and is killed and started again until it ends. A kill counts only if its victim
was alive. Controllers are forked, so that their instants fall in the campaign and not in imports.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import conftest  # noqa: F401 (it keeps MPI on loopback, and NumPy on one thread)
import hpcmlmc
from contract.cases import CASES, campaign_of, essence
from hpcmlmc.store.files import read_json
from private_slurm import Slurm, running_slurm
from support import command

SHARES = {
    "controller that computes": 0.40,
    "controller of workers": 0.12,
    "worker": 0.08,
    "rank": 0.15,
    "controller of jobs": 0.10,
    "job": 0.15,
}
SITE = {"site.ranks": 1, "site.poll": 0.2, "site.grace": 0.5, "site.command_timeout": 10}
KILLS_PER_RUN = 1.5
"""On average, in the time of an undisturbed run."""
PATIENCE = 900


def descendants(parent: int) -> list[int]:
    """The Python processes below one."""
    found = []
    with suppress(OSError):
        for listing in Path(f"/proc/{parent}/task").glob("*/children"):
            for child in map(int, listing.read_text().split()):
                is_python = Path(f"/proc/{child}/comm").read_text().startswith("python")
                found += [child] * is_python + descendants(child)
    return found


def start(victim: str, campaign: Path) -> int:
    if process := os.fork():
        return process
    status = 1
    try:
        log = os.open(campaign.with_name("log"), os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        for stream, file in enumerate([os.open(os.devnull, os.O_RDONLY), log, log]):
            os.dup2(file, stream)
        if victim == "rank":
            os.execvp("mpirun", command("run", campaign, ranks=2))
        if "job" in victim:
            result = hpcmlmc.run(campaign, site="slurm", overrides=SITE)
        else:
            result = hpcmlmc.run(campaign, workers=2 * ("worker" in victim))
        status = 0 if result.converged else 3
    except BaseException:
        sys.excepthook(*sys.exc_info())
    finally:
        os._exit(status)


def status_within(process: int, seconds: float) -> int | None:
    until = time.monotonic() + seconds
    while not (ended := os.waitpid(process, os.WNOHANG))[0]:
        if (left := until - time.monotonic()) <= 0:
            return None
        time.sleep(min(left, 0.01))
    return os.waitstatus_to_exitcode(ended[1])


def strike(victim: str, process: int, slurm: Slurm, rng: random.Random) -> bool:
    """Whether there was a victim. One in four is asked to end, and the others get no warning."""
    number = signal.SIGTERM if rng.random() < 0.25 else signal.SIGKILL
    if victim == "job":
        how = ["--full", "--signal=KILL"] if number == signal.SIGKILL else []
        jobs = slurm.jobs("RUNNING")
        return bool(jobs) and not subprocess.run(["scancel", "-Q", *how, *jobs]).returncode
    targets = [process] if victim.startswith("controller") else descendants(process)
    with suppress(IndexError, ProcessLookupError):
        os.kill(rng.choice(targets), number)
        return True
    return False


def ordeal(
    victim: str, campaign: Path, mean_gap: float, slurm: Slurm, rng: random.Random
) -> tuple[int, int]:
    """The number of kills, and the last exit status. The gaps between kills are exponential, and
    grow, so that the campaign ends also on a machine that has become busy."""
    kills, process, struck, give_up = 0, start(victim, campaign), False, time.monotonic() + PATIENCE
    while time.monotonic() < give_up:
        is_dying = struck and victim not in ("worker", "job")
        gap = 5.0 if is_dying or not mean_gap else rng.expovariate(1 / mean_gap) * 1.1**kills
        status = status_within(process, gap)
        if status is None:
            if mean_gap and strike(victim, process, slurm, rng):
                kills, struck = kills + 1, True
        # After several jobs in a row that stored nothing, a controller rightly gives up.
        elif status and struck and victim != "worker":
            process, struck = start(victim, campaign), False
        else:
            return kills, status
    os.kill(process, signal.SIGKILL)
    return kills, os.waitpid(process, 0)[1]


def soak(total: int, top: Path, slurm: Slurm, rng: random.Random) -> dict[str, Counter]:
    @cache
    def undisturbed(name: str) -> dict:
        return essence(hpcmlmc.run(campaign_of(name, top / name), workers=0))

    tallies = {}
    for victim, share in SHARES.items():
        tally, seconds, names = Counter(kills=0, campaigns=0, wrong=0), {}, list(CASES)
        while tally["kills"] < share * total:
            name = names[tally["campaigns"] % len(names)]
            expected, folder = undisturbed(name), Path(tempfile.mkdtemp(dir=top))
            campaign, began = campaign_of(name, folder), time.monotonic()
            # The first run is only timed. In this process alone, the methods differ too much.
            pace = name if victim == "controller that computes" else ""
            kills, status = ordeal(
                victim, campaign, seconds.get(pace, 0) / KILLS_PER_RUN, slurm, rng
            )
            seconds.setdefault(pace, time.monotonic() - began)
            slurm.clear()
            result = read_json(folder / "campaign.out" / "result.json")
            is_wrong = bool(status) or not result or essence(result) != expected
            tally.update(kills=kills, campaigns=kills > 0, wrong=is_wrong)
            if is_wrong:
                kept = shutil.move(folder, tempfile.mkdtemp(prefix="soak-wrong-"))
                print(f"{name}, {victim}: status {status}; see {kept}", file=sys.stderr)
            shutil.rmtree(folder, ignore_errors=True)
        tallies[victim] = tally
        print(victim, json.dumps(tally), file=sys.stderr)
    return tallies


def main(total: int = 1000, seed: int = 1) -> int:
    with running_slurm() as slurm, tempfile.TemporaryDirectory() as name:
        tallies = soak(total, Path(name), slurm, random.Random(seed))
    print(json.dumps(tallies, indent=1))
    return any(tally["wrong"] for tally in tallies.values())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
