"""The examples of users' own solvers, against closed forms."""

import math
import subprocess

import numpy as np
import pytest
from scipy import integrate, stats

import hpcmlmc
from hpcmlmc.cli import main


@pytest.fixture
def example(tmp_path):
    def run(name):
        assert main(["init", name, str(tmp_path)]) == 0
        if (tmp_path / "Makefile").exists():
            subprocess.run(["make", "-C", tmp_path], check=True)
        result = hpcmlmc.run(tmp_path / "campaign.toml", workers=0)
        assert result.converged and not any("never" in remark for remark in result.remarks)
        return result

    return run


def assert_near(output, exact):
    assert output.mean == pytest.approx(exact, abs=4 * (output.tolerance or output.error.total))


def test_sde(example):
    result = example("sde")
    black_scholes = 100 * (stats.norm.cdf(0.35) - math.exp(-0.05) * stats.norm.cdf(0.15))
    assert_near(result.outputs["value"], black_scholes)
    # Paths that were not coupled would give corrections of twice the payoff's variance.
    assert max(term.variance for term in result.terms[1:]) < result.terms[0].variance / 100


def test_beam(example):
    outputs = example("beam").outputs
    shape = integrate.quad(lambda x: (2 - x) ** 2 / (1 - 0.3 * x / 2) ** 3, 0, 2)[0]
    mean_compliance = (1 + (1e10 / 2.1e11) ** 2) / 2.1e11
    assert_near(outputs["deflection"], 1e3 * 2000 * mean_compliance * 12 / (0.05 * 0.1**3) * shape)
    assert_near(outputs["stress"], 48)


def test_membrane(example):
    outputs = example("membrane").outputs
    m, n = np.meshgrid(*[np.arange(1, 400, 2)] * 2)
    eigenvalues = np.pi**2 * (m**2 + n**2)
    amplitudes = (
        100 * 16 / (np.pi**2 * m * n) * np.log((eigenvalues + 50) / (eigenvalues + 10)) / 40
    )
    assert_near(outputs["volume"], (amplitudes * 4 / (np.pi**2 * m * n)).sum())
    assert_near(outputs["sag"], (amplitudes * np.sin(m * np.pi / 2) * np.sin(n * np.pi / 2)).sum())


@pytest.mark.parametrize("name", ["own-function", "own-program"])
def test_starters(example, name):
    assert_near(example(name).outputs["value"], math.exp(-0.5) - math.exp(-1.5))
