"""Claims: who may steer, submit or compact. They need no locks, and none outlives its holder."""

import os
import random
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hpcmlmc.errors import CampaignError
from hpcmlmc.store.files import read_json, unique_name, write_json

HEARTBEAT_SECONDS = 3.0
STALE_SECONDS = 30.0


class Claimed(CampaignError):
    def __init__(self, directory: Path, holder: dict[str, Any]) -> None:
        super().__init__(
            f"{directory} is in use by another controller: process {holder['pid']} on "
            f"{holder['host']}. Watch it with `hpcmlmc status`, or end it with `hpcmlmc cancel`."
        )


@contextmanager
def claim(directory: Path, name: str, patience: float = 0.0) -> Iterator[None]:
    """Hold the claim `name`, waiting up to `patience` seconds for its holder to let go."""
    own = directory / "claims" / f"{name}.{unique_name()}.json"
    give_up = time.monotonic() + patience
    released = threading.Event()
    try:
        # Announce, then look: of two who do so at once, at least one sees the other.
        while True:
            if other := _live_holder(directory, name, own):
                if time.monotonic() >= give_up:
                    raise Claimed(directory, other)
            else:
                write_json(own, this_process(), durable=False)
                if not _live_holder(directory, name, own, sure=False):
                    break
                own.unlink()
            time.sleep(random.SystemRandom().uniform(0.02, 0.2))
        threading.Thread(target=_beat, args=(own, released), daemon=True).start()
        yield
    finally:
        released.set()
        with suppress(OSError):
            own.unlink()


def holder(directory: Path, name: str) -> dict[str, Any] | None:
    """Who seems to hold the claim, without waiting or writing."""
    for path in (directory / "claims").glob(f"{name}.*.json"):
        with suppress(FileNotFoundError):
            if who := read_json(path):
                fresh = time.time() - path.stat().st_mtime < STALE_SECONDS
                if is_running(who) if is_local(who) else fresh:
                    return who
    return None


def stop_request(directory: Path) -> Path:
    """While this file exists, the controller is asked to stop."""
    return directory / "claims" / "stop"


def this_process() -> dict[str, Any]:
    pid = os.getpid()
    return {"host": socket.gethostname(), "system": _system(), "pid": pid, "started": _started(pid)}


def is_local(who: dict[str, Any]) -> bool:
    return who["host"] == socket.gethostname() and who["system"] == _system()


def is_running(who: dict[str, Any]) -> bool:
    return _started(who["pid"]) == who["started"]


def _live_holder(directory: Path, name: str, own: Path, sure: bool = True) -> dict[str, Any] | None:
    for path in (directory / "claims").glob(f"{name}.*.json"):
        if path != own:
            who = read_json(path)
            if who and _alive(path, who, sure):
                return who
            path.unlink(missing_ok=True)
    return None


def _alive(path: Path, who: dict[str, Any], sure: bool) -> bool:
    """On another host, only a heartbeat shows life: wait for the next, or until it is stale."""
    if is_local(who):
        return is_running(who)
    try:
        beat = _modified(path)
        while _file_system_time(path.parent) - beat < STALE_SECONDS:
            if not sure or _modified(path) != beat:
                return True
            time.sleep(HEARTBEAT_SECONDS / 6)
    except FileNotFoundError:
        pass
    return False


def _modified(path: Path) -> float:
    with path.open() as file:  # opening makes NFS ask the server
        return os.fstat(file.fileno()).st_mtime


def _file_system_time(folder: Path) -> float:
    probe = folder / f".clock-{unique_name()}"
    probe.touch()
    try:
        return _modified(probe)
    finally:
        probe.unlink()


def _beat(path: Path, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT_SECONDS):
        with suppress(OSError):
            os.utime(path)


def _system() -> str:
    """Containers may share a host name and yet have process ids of their own."""
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return ""


def _started(pid: int) -> str | None:
    """What tells this process from a later one with its id; None if it is gone."""
    if not Path("/proc/self/stat").exists():
        try:
            os.kill(pid, 0)
        except ProcessLookupError:
            return None
        except PermissionError:
            pass
        return ""
    try:
        state, *fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if state in "ZX" else fields[18]
