"""Child processes that cannot outlive this one, nor leave children of their own behind."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

# Its input ends when this process does, even by SIGKILL; it then ends its whole process group.
_GUARD = ["/bin/sh", "-c", "trap '' TERM INT HUP; read _; kill -TERM 0; sleep 1; kill -KILL 0"]


class Tethered:
    """A process in a group of its own. Keywords go to `subprocess.Popen`."""

    def __init__(self, command: Sequence[str], **keywords: Any) -> None:
        nowhere = subprocess.DEVNULL
        self._guard = subprocess.Popen(
            _GUARD, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere, process_group=0
        )
        try:
            keywords.setdefault("stdin", nowhere)
            self.process = subprocess.Popen(command, process_group=self._guard.pid, **keywords)
        except BaseException:
            self._guard.kill()
            self._guard.communicate()
            raise

    def signal(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._guard.pid, number)

    def end(self) -> None:
        """Kill the process and all else in its group."""
        if self._guard.returncode is None:
            self.signal(signal.SIGKILL)
            self.process.kill()
            self.process.wait()
            self._guard.communicate()


def how_it_ended(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
