"""Models as people write them in Python."""

import subprocess
import sys

import pytest

import hpcmlmc
from support import cli, cli_json, write

UNIFORM = {"distribution": "uniform", "low": 0.0, "high": 1.0}


def test_a_closure_works_with_local_workers(tmp_path):
    def scaled_by(factor):
        return lambda level, x: factor * x["u"]

    def run(factor, **keywords):
        campaign = {"model": {"use": scaled_by(factor)}, "inputs": {"u": UNIFORM}}
        campaign["method"] = {"name": "mc", "tolerance": 0.05}
        return hpcmlmc.run(campaign, tmp_path, **keywords)

    assert run(6, workers=1).mean == pytest.approx(3, abs=4 * 0.05)
    with pytest.raises(hpcmlmc.InputError, match="changed since"):
        run(7, workers=0)


def test_a_function_typed_at_a_prompt_works_with_local_workers(tmp_path):
    """As in a notebook, it lives in a `__main__` that has no file, and uses other cells' names."""
    cells = """
import hpcmlmc, numpy as np
offset = np.float64(2)
def helper(level): return offset + 1

def model(level, x): return helper(level) * x["span"]

campaign = {"model": {"use": model}, "inputs": {"span": 5}}
campaign["method"] = {"name": "mc", "tolerance": 1}
print("mean", hpcmlmc.run(campaign, "out", workers=1).mean)
"""
    done = subprocess.run(
        [sys.executable, "-i"], input=cells, cwd=tmp_path, capture_output=True, text=True
    )
    assert "mean 15.0" in done.stdout, done.stderr


@pytest.mark.parametrize("workers", [0, 1])
def test_a_noisy_model_with_neighbours_leaves_json_whole(tmp_path, workers):
    write(tmp_path / "own/parts/__init__.py", "from parts.size import SIZE")
    write(tmp_path / "own/parts/size.py", "SIZE = 2.0")
    write(tmp_path / "own/late.py", "FACTOR = 3.0")
    write(
        tmp_path / "own/model.py",
        """
        import ctypes, os
        import parts
        print("noise on import")

        def solve(level, x):
            import late
            print("noise from Python")
            os.write(1, b"noise from a descriptor\\n")
            ctypes.CDLL(None).puts(b"noise from C")
            return parts.SIZE * late.FACTOR
        """,
    )
    write(
        tmp_path / "own/a.toml", 'model.use = "model.py:solve"\nmethod = {name="mc", tolerance=1}'
    )
    assert cli_json("run", "own/a.toml", "--workers", workers, cwd=tmp_path)["mean"] == 6


def test_an_edited_neighbour_is_noticed(tmp_path):
    write(tmp_path / "material.py", "DENSITY = 1.0")
    write(tmp_path / "model.py", "import material\ndef solve(level, x): return material.DENSITY")
    text = 'model.use = "model.py:solve"\nmethod = { name = "mc", tolerance = 1 }'
    assert hpcmlmc.run(write(tmp_path / "a.toml", text), workers=0).mean == 1
    write(tmp_path / "material.py", "DENSITY = 2.25")
    assert "material.py changed" in cli("run", tmp_path / "a.toml", status=2).stderr
    assert hpcmlmc.run(tmp_path / "a.toml", tmp_path / "anew", workers=0).mean == 2.25


def three_outputs(level, x):
    u = x["u"] + 4.0**-level / 100
    return {"loose": 100 * u, "drag": u, "lift": 10 * u**2}


@pytest.mark.parametrize("tolerance", [{"drag": 0.01, "lift": 1.0}, {"drag": 0.1, "lift": 0.05}])
def test_each_output_meets_its_own_tolerance_or_has_none(tmp_path, tolerance):
    campaign = {
        "model": {"use": three_outputs, "levels": 6, "batched": True},
        "inputs": {"u": UNIFORM},
        "method": {"name": "mlmc", "tolerance": tolerance},
    }
    result = hpcmlmc.run(campaign, tmp_path, workers=0)
    outputs = result.outputs
    assert result.converged and result.mean == outputs["drag"].mean
    assert all(outputs[name].error.total <= allowed for name, allowed in tolerance.items())
    assert outputs["loose"].tolerance is None and outputs["loose"].error.total > 0.1
    for name, exact in {"loose": 50, "drag": 0.5, "lift": 10 / 3}.items():
        assert outputs[name].mean == pytest.approx(exact, abs=4 * outputs[name].error.total)
