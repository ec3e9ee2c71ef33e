"""A directory for each solve: removed on success, and kept where it can be found on failure."""

import functools
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

# A killed worker cannot tidy up. This outlives it, and removes the last directory that it named,
# once the program in there has been ended.
_JANITOR = (
    "trap '' TERM INT HUP; last=; while read -r name; do last=$name; done; "
    '[ -z "$last" ] || { sleep 2; rm -rf -- "$1/$last"; }'
)


def scratch_root(chosen: Path | None, shared: Path, spans_nodes: bool) -> Path:
    """Where the user or the site says; but ranks on several nodes must all see it."""
    if chosen:
        return chosen
    if (local := os.environ.get("HPCMLMC_SCRATCH")) and not spans_nodes:
        return Path(local).absolute()
    in_job = "SLURM_JOB_ID" in os.environ or "PBS_JOBID" in os.environ
    # A compute node's /tmp may be a small part of its memory.
    return shared if in_job or spans_nodes else Path(tempfile.gettempdir())


class Scratch:
    def __init__(self, root: Path, label: str) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self.path = Path(tempfile.mkdtemp(prefix=f"hpcmlmc-{label}-", dir=root))
        self._tell_janitor(self.path.name)

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
        self._tell_janitor("")

    def keep(self, campaign: Path | None) -> str:
        """Move it into the campaign directory, which outlasts the job, and say where it is."""
        self._tell_janitor("")
        if campaign:
            kept = campaign / "failed" / self.path.name.removeprefix("hpcmlmc-")
            with suppress(OSError):
                kept.parent.mkdir(exist_ok=True)
                os.chmod(self.path, kept.parent.stat().st_mode)
                return str(shutil.move(self.path, kept))
        return f"{self.path} on {socket.gethostname()}"

    def _tell_janitor(self, name: str) -> None:
        pipe = _janitor(self.path.parent, os.getpid()).stdin
        assert pipe
        with suppress(OSError):
            pipe.write(f"{name}\n".encode())


@functools.cache
def _janitor(root: Path, process: int) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        ["/bin/sh", "-c", _JANITOR, "sh", root],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
