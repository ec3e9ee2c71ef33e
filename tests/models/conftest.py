import subprocess
from pathlib import Path

import numpy as np
import pytest

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.sampling.solver import Samples, Solver
from hpcmlmc.sampling.terms import Fidelity

PROGRAMS = Path(__file__).parent / "programs"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The site's node-local folder."""
    monkeypatch.setenv("HPCMLMC_SCRATCH", str(tmp_path / "node"))
    return tmp_path / "node"


@pytest.fixture
def load(tmp_path):
    """Read a campaign that lies in `tmp_path`."""

    def load(model, inputs=None):
        return Campaign(Source({"model": model, "inputs": inputs or {}}, tmp_path, "own.toml"))

    return load


@pytest.fixture
def solve(load):
    """One solve in this process: the unnamed output, or all by name."""

    def solve(model, inputs=None, level=0, index=0):
        campaign = load(model, inputs)
        stream = campaign.stream("main")
        samples = Samples(stream, np.array([index]), campaign.inputs.draw(stream, index, 1))
        solution = Solver(campaign.hierarchy, None).solve(Fidelity(level), samples)
        values = {name: value[0].tolist() for name, value in solution.values.items()}
        return values["value"] if list(values) == ["value"] else values

    return solve


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """The executable of a source file in `programs`."""
    folder = tmp_path_factory.mktemp("programs")

    def compiled(name):
        source = PROGRAMS / name
        target = folder / source.stem
        if not target.exists():
            compiler = {".c": "mpicc", ".f90": "gfortran"}[source.suffix]
            subprocess.run([compiler, "-o", target, source], check=True)
        return str(target)

    return compiled
