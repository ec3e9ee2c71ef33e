"""Whether a folder can hold a campaign."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from hpcmlmc.doctor import Finding

SUBJECT = "file system"


def file_system_findings(folder: Path, shared: bool) -> Iterator[Finding]:
    """`shared` if compute nodes must see it too."""
    try:
        with tempfile.TemporaryDirectory(prefix=".hpcmlmc-", dir=folder) as name:
            yield from _tried(Path(name))
    except OSError as error:
        text = f"{folder} cannot be written: {error.strerror}"
        yield Finding("FAULT", SUBJECT, text, "start in a folder of your own, with quota left")
        return
    if (free := shutil.disk_usage(folder).free) < 1e9:
        yield Finding("note", SUBJECT, f"only {free / 1e6:.0f} MB are free", "use a larger disk")
    if shared and any(folder.is_relative_to(top) for top in ("/tmp", "/var/tmp", "/dev/shm")):
        text = f"{folder} is probably on this node alone"
        yield Finding("note", SUBJECT, text, "keep campaigns where the compute nodes see them")


def _tried(folder: Path) -> Iterator[Finding]:
    first, second = folder / "first", folder / "second"
    with first.open("wb") as file:
        file.write(bytes(2**16))
        file.flush()
        os.fsync(file.fileno())
    skew = abs(first.stat().st_mtime - time.time())
    first.replace(second)
    try:
        os.link(second, first)
    except OSError as error:
        text = f"no hard links ({error.strerror}): two jobs could plan the same round differently"
        yield Finding("note", SUBJECT, text, "use another file system, or set site.jobs = 1")
    else:
        yield Finding("ok", SUBJECT, f"{folder.parent} can sync, rename and link")
    if skew > 10:
        text = f"its clock is {skew:.0f} s from this machine's, which may mislead `status`"
        yield Finding("note", SUBJECT, text, "tell the administrators")
