"""`cancel`."""

import shlex
from argparse import Namespace

from hpcmlmc.queueing.cancelling import cancel_jobs, stop_controller
from hpcmlmc.store.manifest import read_manifest


def execute(arguments: Namespace) -> int:
    directory = arguments.directory
    read_manifest(directory)
    ended = ["the controller"] if stop_controller(directory) else []
    ended += [f"job {number}" for number in cancel_jobs(directory)]
    print(f"Ended {', '.join(ended)}." if ended else "Nothing of this campaign is running.")
    if ended:
        print(f"Go on with: hpcmlmc resume {shlex.quote(str(directory))}")
    return 0
