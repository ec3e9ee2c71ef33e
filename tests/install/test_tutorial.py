"""The manual's commands and code, run as they are printed."""

import json
import math
import os
import re
import subprocess
import sysconfig

import pytest

import hpcmlmc
from support import EXAMPLES, ROOT


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text())


def test_the_tutorials_commands(tmp_path):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    done = subprocess.run(
        ["sh", "-exc", "".join(blocks("tutorial.md", "sh"))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "deflection = 7.8938" in done.stdout and "#SBATCH" in done.stdout
    out = tmp_path / "beam/campaign.out"
    result = json.loads((out / "result.json").read_text())
    assert result["converged"] and result["tolerance"] == 0.03
    assert result["mean"] == pytest.approx(7.92, abs=4 * 0.03)
    assert "deflection" in (out / "report.html").read_text()


def test_the_tutorial_quotes_the_example():
    for language, file in [("toml", "campaign.toml"), ("text", "beam.nml")]:
        quoted = blocks("tutorial.md", language)
        assert quoted and all(text in (EXAMPLES / "beam" / file).read_text() for text in quoted)


def test_the_python_models_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "notebook"}
    exec("\n".join(blocks("models.md", "python")), names)
    assert names["result"].mean == pytest.approx(math.e - 1, abs=4 * 0.01)

    def run(name, **inputs):
        campaign = {"model": {"use": names[name], "levels": 8}, "inputs": inputs}
        campaign["method"] = {"name": "mlmc", "tolerance": 0.01}
        return hpcmlmc.run(campaign, name, workers=0)

    relaxed = run("relaxation", noise=0.2)
    assert relaxed.mean == pytest.approx(math.exp(-1), abs=4 * 0.01)
    assert relaxed.terms[1].variance < relaxed.terms[0].variance / 20
    cooled = run("Cooling", rate={"distribution": "uniform", "low": 0, "high": 1})
    assert cooled.mean[-1] == pytest.approx(-math.expm1(-0.95) / 0.95, abs=0.07)
