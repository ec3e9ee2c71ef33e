import os
import shlex
import sys
from pathlib import Path

import pytest


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Puts a shell script on PATH under a command's name."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def install(name, body):
        (folder / name).write_text(f"#!/bin/bash\nhere={shlex.quote(str(folder))}\n{body}\n")
        (folder / name).chmod(0o755)

    install.folder = folder
    return install


@pytest.fixture
def pbs(commands, tmp_path):
    """Installs the stand-ins of a dialect, and returns the folder that holds their jobs."""

    def install(dialect):
        server = tmp_path / "server"
        server.mkdir()
        stand_in = Path(__file__).with_name("stand_in_pbs.py")
        for name in ("qsub", "qstat", "qdel"):
            words = [sys.executable, "-S", stand_in, server, dialect, name]
            commands(name, f'exec {shlex.join(map(str, words))} "$@"')
        return server

    return install
