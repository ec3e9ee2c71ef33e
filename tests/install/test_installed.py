"""Installed outside the checkout, with the required dependencies and no others."""

import json
import os
import subprocess
import sys
import sysconfig
import tomllib
import venv
import zipfile
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SITES = sorted(path.stem for path in (ROOT / "site-configs").glob("*.toml"))


def call(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def required(requirements, found):
    for requirement in map(Requirement, requirements or []):
        applies = not requirement.marker or requirement.marker.evaluate({"extra": ""})
        if applies and (package := distribution(requirement.name)).name not in found:
            found[package.name] = package
            required(package.requires, found)
    return found


class Installation:
    """A new environment that borrows the dependencies of this one, so nothing is downloaded."""

    def __init__(self, folder, source):
        venv.create(folder / "environment", symlinks=True)
        self.scripts, self.work = folder / "environment/bin", folder / "my work"
        self.work.mkdir()
        (self.packages,) = folder.glob("environment/lib/python*/site-packages")
        for package in required(PROJECT["dependencies"], {}).values():
            for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
                if not (self.packages / top).exists():
                    (self.packages / top).symlink_to(package.locate_file(top))
        options = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
        with_build_tools = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
        pip = [self.scripts / "python", "-m", "pip", "--disable-pip-version-check"]
        call(*pip, "install", "--no-compile", *options, source, env=with_build_tools, cwd=folder)

    def __call__(self, program, *arguments):
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        return call(self.scripts / program, *arguments, cwd=self.work, env=environment)

    def check_smooth(self):
        self("hpcmlmc", "init", "smooth")
        coarsest = "method={name='mc', level=0, tolerance=0.1}"
        arguments = ["smooth.toml", "--set", coarsest, "--workers", "1", "--json"]
        assert json.loads(self("hpcmlmc", "run", *arguments))["converged"]

    def check_dry_runs(self):
        script = "import sys; from hpcmlmc.cli import main\n"
        script += "for site in sys.argv[1:]:\n"
        script += "  assert not main(['run', 'smooth.toml', '--out', site, '--site', site, "
        script += "'--dry-run'])"
        done = subprocess.run(
            [self.scripts / "python", "-I", "-c", script, *SITES],
            cwd=self.work,
            capture_output=True,
            text=True,
        )
        printed = done.stdout + done.stderr
        assert done.returncode == 0, printed
        assert printed.count("#!/bin/bash") == len(SITES) >= 3
        assert str(self.scripts) in printed and str(ROOT) not in printed


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "hatchling", "build", "-d", folder, cwd=ROOT)
    return folder


def test_the_wheel_holds_all_that_is_shipped_and_nothing_else(built):
    (wheel,) = built.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = set(archive.namelist())
    for folder, pattern in [("examples", "**/*.toml"), ("jobscripts", "*"), ("site-configs", "*")]:
        for file in (ROOT / folder).glob(pattern):
            assert f"hpcmlmc/shipped/{file.relative_to(ROOT)}" in names
    tops = {name.partition("/")[0] for name in names if ".dist-info/" not in name}
    assert tops == {"hpcmlmc", "hpcmlmc_solvers"}
    assert not [name for name in names if "__pycache__" in name or ".out/" in name]


def test_from_the_wheel(built, tmp_path):
    installed = Installation(tmp_path, *built.glob("*.whl"))
    probe = "from importlib.util import find_spec as f; print(f('mpi4py'), f('petsc4py'))"
    assert installed("python", "-c", probe).split() == ["None", "None"]
    installed.check_smooth()
    installed.check_dry_runs()
    assert (installed.work / "smooth.out/result.h5").is_file()
    installed("hpcmlmc", "init", "own-program")
    assert os.access(installed.work / "own-program/solver.sh", os.X_OK)


def test_from_a_git_repository_of_the_source_distribution(built, tmp_path):
    call("tar", "-xzf", *built.glob("*.tar.gz"), "-C", tmp_path)
    (repository,) = tmp_path.glob("hpcmlmc-*")
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        call("git", *step, cwd=repository)
    installed = Installation(tmp_path, f"git+{repository.as_uri()}")
    installed.check_smooth()
    installed.check_dry_runs()
