"""`--detach`: the same command again, in a session of its own, with its output in a log."""

import shlex
import subprocess
import sys
import time
from argparse import Namespace
from pathlib import Path

from hpcmlmc.campaign import Campaign
from hpcmlmc.cli.output import Answer
from hpcmlmc.directory import claimed
from hpcmlmc.errors import CampaignError, InputError
from hpcmlmc.executors.launcher import launched
from hpcmlmc.queueing.logs import log_tail
from hpcmlmc.store.claims import holder
from hpcmlmc.store.manifest import NAME


def detach(arguments: Namespace, campaign: Campaign, directory: Path, answer: Answer) -> int:
    if launched():
        raise InputError("--detach cannot leave an MPI launcher behind; use nohup")
    with claimed(directory, campaign, arguments.accept_model_change):
        pass  # whatever would be refused is refused here, where the user sees it
    log = directory / "controller.log"
    words = [word for word in arguments.words if word not in ("--detach", "--json")]
    with log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hpcmlmc", *words],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    while process.poll() is None:
        if holder(directory, "controller") and (directory / NAME).exists():
            break
        time.sleep(0.05)
    if process.returncode not in (None, 0, 3):
        raise CampaignError(f"the controller ended at once. {log_tail(log)}")
    if arguments.json:
        answer.json({"pid": process.pid, "directory": str(directory), "log": str(log)})
    else:
        quoted = shlex.quote(str(directory))
        answer.text(
            f"The controller is process {process.pid}, and writes to {log}.\n"
            f"Watch with `hpcmlmc status {quoted}`; end it with `hpcmlmc cancel {quoted}`."
        )
    return 0
