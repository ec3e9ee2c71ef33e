"""The ways to run a campaign, and to kill one that was started with their `arguments`."""

import itertools
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import hpcmlmc
from hpcmlmc.store.files import read_json, write_json


class Here:
    ranks = None

    def __init__(self, *workers):
        """Successive runs take these numbers of workers in turn."""
        self._workers = itertools.cycle(workers)
        self.arguments = ["--workers", next(self._workers)]

    def run(self, campaign, overrides):
        return hpcmlmc.run(campaign, workers=next(self._workers), overrides=overrides).to_json()

    def kill(self, process, out):
        process.kill()


class Jobs:
    SITE = (("site.ranks", 1), ("site.poll", 0.2), ("site.grace", 0.5))
    arguments, ranks = ("--site=slurm", *(f"--set={key}={value}" for key, value in SITE)), None

    def __init__(self, slurm):
        self._slurm = slurm

    def run(self, campaign, overrides):
        return hpcmlmc.run(campaign, site="slurm", overrides=dict(self.SITE) | overrides).to_json()

    def kill(self, process, out):
        process.kill()
        self._slurm.call("scancel", "--full", "--signal=KILL", *self._slurm.jobs())


class Ranks:
    """All runs share one launch, which spares most of the time that imports take."""

    arguments, ranks = (), 2

    def __init__(self, launcher, folder):
        self._folder, self._numbers = folder, itertools.count()
        command = [*launcher, sys.executable, "-P", __file__, folder]
        self._launch = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def run(self, campaign, overrides):
        number = next(self._numbers)
        order = str(campaign), overrides, os.environ["SOLVES"]
        write_json(self._folder / f"{number}.order", order)
        while not (result := read_json(self._folder / f"{number}.result")):
            assert self._launch.poll() is None
            time.sleep(0.02)
        return result

    def kill(self, process, out):
        """The claim names rank 0, whose death must end the others."""
        (claim,) = out.glob("claims/controller.*")
        os.kill(json.loads(claim.read_text())["pid"], signal.SIGKILL)

    def close(self):
        self._launch.terminate()
        self._launch.wait()


def serve(folder):
    for number in itertools.count():
        while not (order := read_json(folder / f"{number}.order")):
            time.sleep(0.02)
        campaign, overrides, os.environ["SOLVES"] = order
        write_json(
            folder / f"{number}.result", hpcmlmc.run(campaign, overrides=overrides).to_json()
        )


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
