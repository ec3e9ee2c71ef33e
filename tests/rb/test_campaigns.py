"""The offline stage on real workers: killed, resumed on MPI ranks, and reused."""

import os
import signal
import subprocess

import h5py

from support import cli_json, command, wait_until, write

CAMPAIGN = """
seed = 1
model = { use = "wave", options = { degree = 1, snapshots = 8 } }
method = { name = "mvr", tolerance = 0.05, cost = "model" }
"""


def seconds_by_task(*files):
    """A task that ran again would not take the very same time."""
    seconds = {}
    for path in files:
        with h5py.File(path, "r", locking=False) as file:
            seconds |= {name: group.attrs["seconds"] for name, group in file.items()}
    return seconds


def test_no_product_is_made_twice(tmp_path):
    campaign, out = write(tmp_path / "wave.toml", CAMPAIGN), tmp_path / "wave.out"
    run = command("run", campaign, "--workers", 2)
    with subprocess.Popen(run, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        wait_until(lambda: list(out.glob("offline/snapshots-*.h5")))
        os.killpg(process.pid, signal.SIGKILL)
    early = seconds_by_task(*out.glob("offline/*.h5"))

    first = cli_json("resume", out, ranks=2)
    finished = seconds_by_task(out / "offline.h5")
    assert early.items() < finished.items()
    assert any("solved by PETSc" in remark for remark in first["remarks"])
    assert any("bounds are estimates" in remark for remark in first["remarks"])

    settings = "--set", "seed=2", "--set", f"store.offline_from={out}"
    second = cli_json("run", campaign, "--out", tmp_path / "again.out", "--workers", 1, *settings)
    assert seconds_by_task(tmp_path / "again.out/offline.h5") == finished
    assert second["converged"]
    assert second["mean"] != first["mean"]
