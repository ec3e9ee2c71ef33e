"""Running the product as a user does."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
HPCMLMC = [sys.executable, "-m", "hpcmlmc"]
IS_OPEN_MPI = "hydra" not in os.path.realpath(shutil.which("mpirun") or "")


def mpirun(ranks, pinned=False):
    if IS_OPEN_MPI:
        options = [
            "--oversubscribe",
            "--bind-to",
            "hwthread:overload-allowed" if pinned else "none",
        ]
    else:
        options = ["-bind-to", "hwthread" if pinned else "none"]
    return ["mpirun", *options, "-n", str(ranks)]


def command(*arguments, ranks=None):
    return [*(mpirun(ranks) if ranks else []), *HPCMLMC, *map(str, arguments)]


def cli(*arguments, status=0, ranks=None, timeout=300, **keywords):
    """Run hpcmlmc to its end, and check its exit status unless that is None."""
    done = subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=timeout,
        stdin=subprocess.DEVNULL,
        **{"env": dict(os.environ), **keywords},
    )
    assert status in (None, done.returncode), f"exit {done.returncode}\n{done.stdout}{done.stderr}"
    return done


def cli_json(*arguments, **keywords):
    return json.loads(cli(*arguments, "--json", **keywords).stdout)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
    return path


def wait_until(condition, seconds=120):
    """The condition's first true value."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up, "it never happened"
        time.sleep(0.02)
    return value
