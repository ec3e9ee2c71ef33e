"""Finding the program, and the files that its arguments name, from the campaign file's folder."""

import os
import re
import shutil
import sys
from collections.abc import Collection
from pathlib import Path

from hpcmlmc.errors import suggestion

_SYSTEM = ("/usr/bin/", "/usr/sbin/", "/bin/", "/sbin/")
_SCRIPTS = (".py", ".sh", ".jl", ".m", ".r", ".pl", ".lua", ".awk", ".edp", ".jar")
_LOGS = (".log", ".out", ".err")


def existing(name: str, base: Path) -> Path:
    path = base / os.path.expanduser(name)
    if not os.path.exists(path):
        near = sorted(os.listdir(path.parent)) if os.path.isdir(path.parent) else []
        hint = suggestion(path.name, near)
        raise ValueError(f"no file {path}" + f"; {hint}" * hint.startswith("did"))
    return path


def program(name: str, base: Path) -> Path:
    """Beside the campaign file, or else on the PATH."""
    if "/" not in name and not (os.path.isfile(base / name) and os.access(base / name, os.X_OK)):
        if found := shutil.which(name):
            return Path(found).absolute()
        if name in ("python", "python3"):
            return Path(sys.executable)
        if not os.path.isfile(base / name):
            raise ValueError(f"no program '{name}' in {base} or on the PATH{_hint(name)}")
    if not os.path.exists(base / os.path.expanduser(name)) and (hint := _hint(name, base)):
        raise ValueError(f"no program {base / name}{hint}")
    path = existing(name, base)
    if not path.is_file():
        raise ValueError(f"{path} is not a program")
    if not os.access(path, os.X_OK):
        raise ValueError(f"{path} is not executable; use chmod +x, or put its interpreter first")
    if os.access(path, os.R_OK):
        _check_first_line(path)
    return path


def _hint(name: str, base: Path | None = None) -> str:
    if " " in name:
        return "; give each argument as its own entry of the list"
    if base and (base / "Makefile").is_file():
        return f"; has it been built? Try `make -C {base}`"
    return ""


def _check_first_line(path: Path) -> None:
    with path.open("rb") as file:
        line = file.readline(256)
    if line.startswith(b"#!") and line.endswith(b"\r\n"):
        raise ValueError(f"{path} has Windows line ends, which hide its interpreter; use dos2unix")
    if not line.startswith((b"#!", b"\x7fELF")) and b"\0" not in line:
        raise ValueError(f"{path} needs a first line such as #!/bin/sh")


def is_watched(path: Path) -> bool:
    """Interpreters and system tools change with every upgrade, and from node to node."""
    common = str(path.resolve()).startswith(_SYSTEM) or re.fullmatch(r"python[\d.]*", path.name)
    return not common and os.access(path, os.R_OK)


def file_argument(argument: str, base: Path, own: Collection[str]) -> tuple[str, Path | None]:
    """The argument for a program that runs elsewhere, and the user's file that it names, if any.

    `own` names what lies in each sample's directory; a stale copy beside the campaign is not meant.
    """
    option = re.match(r"(-*[\w-]+=)?", argument)
    assert option
    name = argument[option.end() :]
    path = base / os.path.expanduser(name)
    is_own = any(Path(name).is_relative_to(entry) for entry in own)
    if is_own or name.isdigit() or not os.path.isfile(path):
        return argument, None
    is_code = os.access(path, os.X_OK) or path.suffix.lower() in _SCRIPTS
    # A log is there from an earlier run, and a full path may be one that all samples append to.
    if not is_code and (path.suffix in _LOGS or os.path.isabs(name)):
        return argument, None
    return f"{option[0]}{path}", path
