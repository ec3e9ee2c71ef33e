"""A small repeatable campaign whose model can be slowed down, watched and made to misbehave."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import hpcmlmc
from support import command, write

MODEL = """
    import ctypes, os, time

    def solve(level, x):
        if pause := float(os.environ.get("PAUSE", 0)):
            time.sleep(pause * 2**level)
        if log := os.environ.get("SOLVES"):
            with open(log, "a") as file:
                print(os.getpid(), os.environ.get("SLURMD_NODENAME"), level, x["a"], file=file)
        if level == 1 and x["a"] > float(os.environ.get("CRASH_ABOVE", "inf")):
            ctypes.string_at(0)
        return x["a"] ** 2 + 4.0**-level * (1 + x["a"] / 2)
"""
CAMPAIGN = """
    seed = 3
    [model]
    use = "model.py:solve"
    costs = [1, 2, 4, 8, 16, 32]
    [inputs]
    a = { distribution = "normal", mean = 0, std = 1 }
    [method]
    tolerance = 0.04
    cost = "model"
"""
"""It takes four rounds or more, and about 3000 times PAUSE."""


def campaign_in(folder, model=MODEL, campaign=CAMPAIGN):
    write(folder / "model.py", model)
    return write(folder / "campaign.toml", campaign)


def essence(result):
    """All of a result that does not depend on the clock."""
    result = result if isinstance(result, dict) else result.to_json()
    terms = [(term["samples"], term["mean"], term["variance"]) for term in result["terms"]]
    return [result[key] for key in ("converged", "mean", "variance", "interval", "rounds")], terms


def uninterrupted(campaign, **overrides):
    out = campaign.with_name("reference.out")
    return essence(hpcmlmc.run(campaign, out, workers=0, overrides=overrides))


def environment(**variables):
    return {**os.environ, **{name: str(value) for name, value in variables.items()}}


def solves(log):
    """(process, node, level, input) of every solve so far."""
    lines = log.read_text().splitlines() if log.exists() else []
    return [tuple(line.split()) for line in lines if len(line.split()) == 4]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@contextmanager
def started(*arguments, ranks=None, **variables):
    """hpcmlmc in the background; it does not outlive the block."""
    process = subprocess.Popen(
        command(*arguments, ranks=ranks),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment(**variables),
        start_new_session=True,
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def finished(process, status=0):
    """The result that it printed."""
    out, err = process.communicate(timeout=300)
    assert process.returncode == status, err
    return json.loads(out)
