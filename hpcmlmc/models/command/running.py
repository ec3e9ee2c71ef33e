"""Running a program to its end, or to its time limit."""

import signal
import subprocess
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hpcmlmc.models.command.output import PRINTED, tail
from hpcmlmc.processes import Tethered, how_it_ended

COMPLAINED = "stderr.log"
GRACE_SECONDS = 3.0
"""From SIGTERM to SIGKILL. A launcher needs it to end its ranks, which are not in its group."""


def run_program(
    command: Sequence[str],
    directory: Path,
    environment: Mapping[str, str],
    stdin: str | None,
    time_limit: float | None,
) -> None:
    """Raise ValueError unless it succeeds. Nothing that it started is left running."""
    with (
        open(directory / stdin if stdin else "/dev/null", "rb") as given,
        open(directory / PRINTED, "wb") as printed,
        open(directory / COMPLAINED, "wb") as complained,
    ):
        try:
            child = Tethered(
                command,
                cwd=directory,
                env={**environment, "PWD": str(directory)},
                stdin=given,
                stdout=printed,
                stderr=complained,
            )
        except OSError as error:
            raise ValueError(f"could not be started: {command[0]}: {error.strerror}") from None
    try:
        status = _status(child.process, time_limit)
    finally:
        if child.process.returncode is None:
            child.signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(GRACE_SECONDS)
        child.end()
    if status is None:
        raise ValueError(f"was ended at its time limit of {time_limit:g} s")
    if status:
        raise ValueError(how_it_ended(status))


def _status(process: subprocess.Popen[bytes], seconds: float | None) -> int | None:
    if seconds is None:
        return process.wait()
    # `wait(seconds)` polls, which would add up to 50 ms to every solve.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    waiter.join(min(seconds, threading.TIMEOUT_MAX))
    return process.returncode


def last_words(directory: Path) -> str:
    """The end of what the program printed on each stream, for an error message."""
    parts = []
    for name in (PRINTED, COMPLAINED):
        with suppress(OSError):
            lines = [line for line in tail(directory / name, 4000).split("\n") if line.strip()]
            if lines:
                parts += [f"The end of {name}:", *(f"  {line[:300]}" for line in lines[-12:])]
    return "".join(f"{part}\n" for part in parts)
