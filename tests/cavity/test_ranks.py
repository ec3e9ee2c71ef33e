import json
import os
import subprocess
import sys

import meshio
import pytest

from cavity.known import HERE
from hpcmlmc_solvers.models.cavity import Cavity
from support import EXAMPLES, cli_json, mpirun


def test_two_and_three_ranks_give_the_serial_result(tmp_path):
    done = subprocess.run(
        [*mpirun(3), sys.executable, "-m", "mpi4py", HERE / "on_ranks.py", tmp_path],
        env=os.environ | {"PYTHONPATH": str(HERE.parent)},
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)
    assert sorted(row[0] for row in rows) == [1] * 3 + [2] * 6 + [3] * 9
    for _, extra_steps, change, difference in rows:
        assert extra_steps == 0 and change > 0.01 and difference < 1e-13
    densities = [meshio.vtu.read(file).point_data["density"] for file in tmp_path.iterdir()]
    assert len(densities) == 3 and min(map(min, densities)) > 0.5


def test_the_cavity_on_two_ranks():
    options = {"output": "mean-pressure", "end_time": 0.2, "window": 0.1}
    x = {"pressure": 1.79, "delta99": 0.3}
    alone = Cavity(elements=(83,), degrees=(3,), **options).evaluate(0, x)
    settings = [f"--set=model.options.{key}={value}" for key, value in options.items()]
    arguments = EXAMPLES / "cavity-small.toml", "--level=0", "--inputs", json.dumps(x), *settings
    assert cli_json("eval", *arguments, ranks=2)["value"] == pytest.approx(alone, abs=1e-13)
