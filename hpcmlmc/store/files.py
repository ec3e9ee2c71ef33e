"""Files that appear whole or not at all, on file systems whose locks cannot be trusted."""

import errno
import json
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hpcmlmc.errors import CampaignError

UNFINISHED = ".unfinished"


def unique_name() -> str:
    return f"{time.strftime('%Y%m%dT%H%M%S', time.gmtime())}-{secrets.token_hex(4)}"


@contextmanager
def written_whole(path: Path, durable: bool = True) -> Iterator[Path]:
    """A temporary name to write to, which then replaces `path`."""
    with _temporary(path) as temporary:
        yield temporary
        if durable:
            _sync(temporary)
        temporary.replace(path)
        if durable:
            _sync_folder(path.parent)


def write_text(path: Path, text: str, durable: bool = True) -> None:
    with written_whole(path, durable) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="surrogateescape")


def write_json(path: Path, data: Any, durable: bool = True) -> None:
    """What is not durable is written often, and indenting takes ten times as long."""
    write_text(path, json.dumps(data, indent=1 if durable else None) + "\n", durable)


def publish_json(path: Path, data: Any) -> bool:
    """Create `path` unless it exists. Of several who try at once, exactly one succeeds."""
    with _temporary(path) as temporary:
        temporary.write_text(json.dumps(data, indent=1) + "\n")
        _sync(temporary)
        try:
            os.link(temporary, path)
        except FileExistsError:
            # NFS may say so of a link that it has just made.
            return temporary.stat().st_nlink > 1
        except OSError as error:
            if error.errno not in (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS):
                raise
            if path.exists():  # no hard links here: right as long as there is one writer
                return False
            temporary.replace(path)
        _sync_folder(path.parent)
        return True


def read_json(path: Path) -> Any:
    """The file's content, or None if it is missing or unreadable."""
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None


def set_aside(path: Path) -> Path:
    """Keep a damaged file under a name that nothing reads."""
    aside = path.with_name(f"{path.name}.{secrets.token_hex(2)}.damaged")
    with suppress(FileNotFoundError):
        path.rename(aside)
    return aside


def remove_leftovers(directory: Path) -> None:
    """Remove what killed writers left unfinished, and empty folders. Nobody else may be writing."""
    for path in [*directory.glob(f".*{UNFINISHED}"), *directory.glob(f"*/.*{UNFINISHED}")]:
        path.unlink(missing_ok=True)
    for solve in directory.glob("scratch/hpcmlmc-*"):
        shutil.rmtree(solve, ignore_errors=True)
    for name in ("parts", "rounds", "offline", "running", "scratch"):
        with suppress(OSError):
            (directory / name).rmdir()


@contextmanager
def _temporary(path: Path) -> Iterator[Path]:
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(4)}{UNFINISHED}")
    try:
        path.parent.mkdir(exist_ok=True)
        yield temporary
    except OSError as error:
        raise CampaignError(
            f"{path} cannot be written: {error.strerror or error}. "
            "What was stored before is kept; mend this, and resume."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every file system can
        _sync(folder)
