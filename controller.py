#!/usr/bin/env python3
"""The file to start on a login node: `python controller.py run campaign.toml --site slurm`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

if __name__ == "__main__":
    own_environment = Path(__file__).resolve().parent / ".venv"
    python = own_environment / "bin" / "python"
    installed = find_spec("hpcmlmc_solvers")
    if python.exists() and Path(sys.prefix) != own_environment and not installed:
        os.execv(python, [str(python), *sys.argv])

    from hpcmlmc.cli import main

    sys.exit(main())
